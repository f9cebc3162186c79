"""Guess the encoding of a text file from its first bytes."""

import codecs
import re
from collections.abc import Iterable
from itertools import islice

# The encodings that the user can choose from, and their labels.
ENCODINGS = {
    "utf-8-sig": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1257": "Baltic",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "cp1258": "Vietnamese",
    "cp932": "Japanese",
    "cp949": "Korean",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp850": "Western (DOS)",
    "cp852": "Central European (DOS)",
    "cp866": "Cyrillic (DOS)",
    "mac-roman": "Western (Mac)",
}

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_UTF8 = "utf-8-sig"
_WESTERN = "cp1252"
_ANY_BYTES = "latin-1"  # Every byte is valid in this encoding, so it is the last resort.
# These Windows code pages are guessed. The Vietnamese one, and those of DOS and the Mac, would cost more errors
# than they save.
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]
_WINDOWS_NAMES = {"big5hkscs": "cp950"}  # The detector names Big5 by another of its extensions.
_WESTERN_ODDS = 1.5  # Another Latin code page must score so much higher. Less misreads Western names of people.
_MOST_CELLS = 200  # More cells would slow the guess, and would hardly improve it.
_CELL_BOUNDARY = re.compile(rb'[,;\t\r\n"]')  # None of these bytes can be the second half of a character.
_NON_ASCII = re.compile(r"[^\0-\x7f]")  # "é" or "°"

# The letters beyond ASCII of each group of Western languages, in the places where they can stand.
_WESTERN_LETTERS = [
    re.compile(r"[äöüßåæøé]"),  # German and the Nordic languages
    re.compile(r"[àâéèêïôûüäöß]|ç(?=[aou])|(?<=[aeiouï])ë|(?<=[ado])î|œ(?=[iu])|ù\b"),  # French and Dutch
    re.compile(r"[áéíóúüñàâãçêôäöß]|õ(?=e)"),  # Spanish and Portuguese
    re.compile(r"[àèéìòù]\b"),  # Italian
]
_TECHNICAL_LETTERS = re.compile(r"[µØºªƒ]|\bø|ø\b")  # These serve as signs in any language: "µm", "Ø12" or "Nº".
# What another script looks like in the Western code page.
_OTHER_SCRIPT = re.compile(
    r"""
    [^\0-\x7f]{4}                # "Âðåìÿ" for "Время"
    | \b[À-ÖÙ-öø-ÿ]{3}\b         # "Òîê" for "Ток"
    | [a-zà-ÿ][À-ÖÙ-Þ](?![a-z])  # a capital within a word, but not "TempÖl"
    | [¡-¯´¶¸¹»-¿][@-~][¡-ÿ]      # "¥~®|" for "外徑"
    | \ufffd                     # a byte that the Western code page lacks
    """,
    re.VERBOSE,
)
_SIGN_IN_WORD = re.compile(r"[A-Za-z][¹£¥¯¿¾º][a-z]|[A-Za-z]³[a-gi-z¹]")  # "Pr¹d" for "Prąd", but not "m³h".
# The detector's models know little of names in half-width kana or in capitals, so these two are recognised here.
_SHIFT_JIS_WORD = re.compile(rb"(?:[\x81-\x9f][\x40-\xfc]){2}")  # Two pairs of bytes, as "温度" has.
_CYRILLIC_CAPITALS = re.compile(rb"[\0-\x7f\xa8\xb0\xb9\xc0-\xdf]+")  # ASCII, "Ё", "°", "№" and "А" to "Я".


def likely_encodings(start: bytes, names: Iterable[str] = ()) -> list[str]:
    """Return the encodings to try, in order, for a file that begins with these bytes.

    `names` are the columns of an earlier file. An encoding that spells them is preferred to any guess.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return [encoding]
    if start.count(0) > len(start) / 4:  # In UTF-16, every second byte of plain text is zero.
        return ["utf-16-le" if start[1::2].count(0) > start[0::2].count(0) else "utf-16-be"]
    code_pages = []
    if "\ufffd" in _as_utf8(start):
        text = _cells_beyond_ascii(start)
        code_pages = _spelling_most(names, text, _guessed_code_pages(text))
    return list(dict.fromkeys([_UTF8, *code_pages, _WESTERN, _ANY_BYTES]))


def is_damaged_utf8(start: bytes) -> bool:
    """Return whether this is real UTF-8 with a few bad bytes: most of its non-ASCII characters are valid."""
    decoded = _as_utf8(start)
    invalid = decoded.count("\ufffd")
    return 0 < 2 * invalid < len(_NON_ASCII.findall(decoded))


def _as_utf8(start: bytes) -> str:
    """Return the text with U+FFFD for each invalid byte. A character that is cut off at the end is left out."""
    return codecs.getincrementaldecoder("utf-8")("replace").decode(start)


def _cells_beyond_ascii(start: bytes) -> bytes:
    """Return the distinct cells that are not ASCII, with semicolons between them. Numbers would only dilute them."""
    cells = dict.fromkeys(cell for cell in _CELL_BOUNDARY.split(start) if not cell.isascii())
    return b";".join(islice(cells, _MOST_CELLS))


def _guessed_code_pages(text: bytes) -> list[str]:
    """Return the code pages that the text could be in, the likeliest first.

    A statistical detector often misjudges a few signs such as ° and Ø, so it is asked only if the text is not Western.
    """
    as_western = text.decode(_WESTERN, "replace")
    if not _OTHER_SCRIPT.search(as_western):
        return [_WESTERN] if _is_western(as_western) else _ranked(text, _LATIN)
    guesses = _ranked(text, _LATIN + _OTHER_SCRIPTS)
    likeliest = guesses[0] if guesses else None
    if _CYRILLIC_CAPITALS.fullmatch(text) and likeliest not in ("gb18030", "cp949", _WESTERN):
        return ["cp1251", *guesses]
    if _SHIFT_JIS_WORD.search(text):
        return ["cp932", *guesses]
    return guesses


def _ranked(text: bytes, code_pages: list[str]) -> list[str]:
    """Return those of the code pages that can decode the text, by the detector's score."""
    import chardet  # Its models take time to load, and most files do not need them.

    scores: dict[str, float] = {}
    for guess in chardet.detect_all(text, ignore_threshold=True, include_encodings=code_pages, compat_names=False):
        name = guess["encoding"] or ""
        encoding = _WINDOWS_NAMES.get(name, name)
        if encoding in code_pages:
            scores.setdefault(encoding, guess["confidence"] * (_WESTERN_ODDS if encoding == _WESTERN else 1))
    return sorted(scores, key=scores.__getitem__, reverse=True)


def _is_western(text: str) -> bool:
    """Return whether the text consists of signs and of words in the letters of one group of Western languages."""
    if _SIGN_IN_WORD.search(text):
        return False
    words = _TECHNICAL_LETTERS.sub("x", text).lower()
    for letters in _WESTERN_LETTERS:
        others = _NON_ASCII.findall(letters.sub("", words))
        if not any(character.isalpha() for character in others):
            return True
    return False


def _spelling_most(names: Iterable[str], text: bytes, guesses: list[str]) -> list[str]:
    """Return the guesses, after the code page in which the text has most of the names, if it has any."""
    telling_names = [name for name in names if not name.isascii()]

    def count_names(encoding: str) -> int:
        decoded = text.decode(encoding, "replace")
        return sum(name in decoded for name in telling_names)

    best = max([*guesses, *ENCODINGS, _ANY_BYTES], key=count_names)
    return [best, *guesses] if count_names(best) else guesses
