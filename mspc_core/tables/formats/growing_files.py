"""A text file that is still being written, whose last line may be half there."""

import codecs
import re
from collections.abc import Sequence

from . import parquet
from .packed import GZIP
from .workbook import is_workbook

_COMPARED, _TAIL = 30, 200_000  # lines, found in so many bytes
_BUFFER = 512  # a writer that flushes whole buffers leaves a multiple of this many bytes
# Seconds without a change, after which a last line is taken: if it looks whole, if it has its cells, and if it also
# ends where a buffer would.
QUIET, ABANDONED, FORGOTTEN = 10.0, 60.0, 86_400.0
_HEAD = 20_000  # bytes, which hold any header
_VALUE = re.compile(r"""(?:^|[,;\t|])[ "]*[-+]?\.?\d[-\d.,:/ T+Ze]*"?(?=$|[,;\t|])""")


def _is_binary(contents: bytes) -> bool:
    return is_workbook(contents) or contents.startswith(GZIP) or parquet.recognises(contents[:4096])


def whole_lines(contents: bytes, still: float) -> bytes:
    """The contents less a last line that has no end, unless that looks whole and the file has been `still` a while."""
    if _is_binary(contents):
        return contents
    end = max(contents.rfind(b"\n"), contents.rfind(b"\r")) + 1
    end += bool(end) and contents.startswith(codecs.BOM_UTF16_LE)
    last, lines = contents[end:], contents[max(end - _TAIL, 0) : end].replace(b"\0", b"").splitlines()[1:]
    last, lines = last.replace(b"\0", b"").strip(), [line.strip() for line in lines[-_COMPARED:] if line.strip()]
    if not last or still < QUIET:
        return contents[:end] if last else contents
    mark = next((each for each in (b"\t", b";", b",", b"|") if lines and all(each in line for line in lines)), None)
    cells, others = last.split(mark), [line.split(mark) for line in lines]
    has_cells = len(cells) >= min(map(len, others), default=0)
    patience = ABANDONED if len(contents) % _BUFFER else FORGOTTEN
    looks_whole = _looks_whole(cells[-1], [each[-1] for each in others if each[-1]])
    return contents if has_cells and (looks_whole or still >= patience) else contents[:end]


def _looks_whole(cell: bytes, others: list[bytes]) -> bool:
    """103 cut to 10 is as long as 98, but far smaller."""
    if len(cell) < min(map(len, others), default=0):
        return False
    sizes = [int(found[1]) for each in others if (found := re.match(rb"-?(\d{1,30})", each))]
    return not (sizes and re.fullmatch(rb"-?\d{1,30}", cell) and 2 * abs(int(cell)) < min(sizes))


def has_no_rows(contents: bytes, names: Sequence[str]) -> bool:
    """Whether a text file is empty, or has only a header: a line with these names, and perhaps units."""
    if len(contents) > _HEAD or _is_binary(contents) or contents.lstrip().startswith(b"{"):
        return False
    encoding = "utf-16" if contents.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    lines = contents.decode(encoding, "ignore").strip().casefold().splitlines()
    plain = [re.sub(r"[\W_]", "", text) for text in (*lines, *map(str.casefold, names))]
    header = next((k for k in range(len(lines)) if all(name in plain[k] for name in plain[len(lines) :])), None)
    return not lines or header is not None and not any(map(_VALUE.search, lines[header + 1 :]))
