"""A user's SELECT statement, as it stands in a .sql file."""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path

from ...base.errors import InputError

# The parts of SQL that matter here. What is `quoted` or in a `comment` is only text, whatever it looks like.
_TOKEN = re.compile(
    r"""
    (?P<comment>--[^\n]*|/\*.*?\*/)
    | (?P<quoted>'[^']*'|"[^"]*"|`[^`]*`|(?P<dollars>\$\w*\$).*?(?P=dollars))
    | (?P<since>(?<![:\w]):since\b)
    | :
    """,
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_READS = re.compile(r"[\s(]*(select|with)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Query:
    """One SELECT. `statement` is in the form that SQLAlchemy's `text` takes, and `has_since` says if it has :since."""

    path: Path
    statement: str
    has_since: bool

    @property
    def name(self) -> str:
        """The name by which people know the query."""
        return self.path.name


def read_query(path: Path) -> Query:
    """Return the query in a file, or raise `InputError` unless that holds exactly one SELECT."""
    try:
        contents = path.read_bytes()
    except OSError as error:
        raise InputError(f"The query “{path.name}” cannot be opened: {error.strerror}. Check its path.") from None
    is_utf16 = contents.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = contents.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeError:
        raise InputError(f"The query “{path.name}” is not Unicode text. Save it as UTF-8.") from None

    # Only the code is examined. It keeps the positions that it has in the text.
    code = _TOKEN.sub(_as_code, text)
    end = len(code.rstrip("; \t\r\n"))
    if not _READS.match(code) or ";" in code[:end]:
        raise InputError(f"“{path.name}” must hold one SELECT statement, and nothing else. Remove any other statement.")
    has_since = any(token["since"] for token in _TOKEN.finditer(text))
    return Query(Path(os.path.abspath(path)), _TOKEN.sub(_for_sqlalchemy, text[:end]), has_since)


def queries_in(folder: Path) -> dict[str, Path]:
    """Return the .sql files in a folder by name, in alphabetical order."""
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".sql" and path.is_file())
    except OSError as error:
        raise InputError(f"The folder of queries cannot be read: {error.strerror}. Check MSPC_QUERIES.") from None
    return {path.name: path for path in paths}


def _as_code(token: re.Match[str]) -> str:
    if token["comment"]:
        return " " * len(token[0])
    return "?" * len(token[0]) if token["quoted"] else token[0]


def _for_sqlalchemy(token: re.Match[str]) -> str:
    """Return a token with its colons escaped, unless it is :since. The brackets allow a cast such as :since::date."""
    return "(:since)" if token["since"] else token[0].replace(":", r"\:")
