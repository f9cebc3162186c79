"""Guess the encoding of a text file from its first bytes."""

import codecs
import re

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Western words have accents among plain letters. This matches a word in another script: four high bytes in a row, as
# "Время" has in cp1251, or two of Shift JIS's pairs of bytes, as "温度" has.
_NON_LATIN_WORD = re.compile(rb"[\x80-\xff]{4,}|(?:[\x81-\x9f][\x40-\xfc]){2,}")
_SHIFT_JIS_LEAD = re.compile(rb"[\x81-\x9f]")  # The first byte of a pair, such as 0x89 in "温".
_NON_ASCII = re.compile(r"[^\0-\x7f]")  # "é" or "°"


def likely_encodings(start: bytes) -> list[str]:
    """Return the encodings to try, in order, for a file that begins with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return [encoding]
    if start.count(0) > len(start) / 4:  # In UTF-16, every second byte of plain text is zero.
        return ["utf-16-le" if start[1::2].count(0) > start[0::2].count(0) else "utf-16-be"]
    words = b"".join(_NON_LATIN_WORD.findall(start))
    if not words:
        return ["utf-8-sig", "cp1252", "latin-1"]
    if min(words) >= 0xC0:  # The Cyrillic letters of cp1251 start here.
        return ["utf-8-sig", "cp1251"]
    east_asian = ["cp932", "gb18030"] if _SHIFT_JIS_LEAD.search(words) else ["gb18030"]
    return ["utf-8-sig", *east_asian, "cp1252", "latin-1"]


def is_damaged_utf8(start: bytes) -> bool:
    """Return whether this is real UTF-8 with a few bad bytes: most of its non-ASCII characters are valid."""
    decoded = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    invalid = decoded.count("\ufffd")
    return 0 < 2 * invalid < len(_NON_ASCII.findall(decoded))
