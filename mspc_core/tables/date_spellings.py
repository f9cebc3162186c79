"""Other languages' and programs' ways to write a date, rewritten in those that pandas reads."""

import re
import unicodedata
from typing import Any

# The first letters of each month's name in European languages, without accents. English comes first.
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mae mrt maa",
    "apr avr abr",
    "may mai mag mei maj",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic des",
)
_ENGLISH = {start: starts[:3] for starts in _MONTHS for start in starts.split()}
# "Before noon" and "after noon" in Chinese, Japanese and Korean.
_HALF_DAYS = dict.fromkeys(("上午", "午前", "오전"), "AM") | dict.fromkeys(("下午", "午後", "오후"), "PM")
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"  # "8:30" or "08:30:15,25"
_ZONE = r"(?:[A-Z]{1,4}T|ME[SZ]{1,2}|MSK|UTC)(?:[-+]\d\d?(?::?\d\d)?)?"  # "CEST", "MESZ" or "UTC+01:00"
_DATE = r"(?:19|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](?:\d\d?|[A-Za-z]{3})[-/.](?:19|20)\d\d"  # "2025-05-13"
# "08-30", "08h30" or "08.30.15.250", as they stand in a file's name, where a colon is not allowed.
_MARKED_CLOCK = r"([01]?\d|2[0-4])[-._:h]([0-5]\d)(?:[-._:m]([0-5]\d)s?(?:[-._,](\d{3,9}))?)?"


def _padded_time(match: re.Match[str]) -> str:
    hour, minute, second = match.groups("0")
    return f"{hour}:{minute:0>2}:{second:0>2}"


def _separated_timestamp(match: re.Match[str]) -> str:
    year, month, day, hour, minute, second = match.groups("00")
    return f"{year}-{month}-{day} {hour}:{minute}:{second}"


def _time_with_colons(match: re.Match[str]) -> str:
    date, hour, minute, second, fraction = match.groups()
    text = f"{date} {hour}:{minute}:{second or '00'}"
    return f"{text}.{fraction}" if fraction else text


def _twelve_hour_time(match: re.Match[str]) -> str:
    half_day, clock = match.groups()
    return f" {clock} {_HALF_DAYS[half_day]}"


# Patterns and their replacements, which are applied in this order.
_REWRITES: list[tuple[re.Pattern[str], Any]] = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        # "2025年5月13日" becomes "2025-5-13".
        (r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일] ?", r"\1-\2-\3 "),
        # "8時5分" becomes "8:05:00".
        (r"(\d\d?) ?[時时시] ?(\d\d?) ?[分분](?: ?(\d\d?) ?[秒초])?", _padded_time),
        # "13. 5. 2025." becomes "13.5.2025".
        (r"^(\d{1,4})\. (\d\d?)\. (\d{1,4})\.?(?= |$)", r"\1.\2.\3"),
        # "13 05 2025" becomes "13/05/2025".
        (r"^(\d\d?) (\d\d?) ((?:19|20)\d\d)(?= \d\d?[:.]|$)", r"\1/\2/\3"),
        # "2025 05 13" becomes "2025-05-13".
        (r"^((?:19|20)\d\d) (\d\d) (\d\d)(?= \d\d?[:.]|$)", r"\1-\2-\3"),
        # "20250513_0830" becomes "2025-05-13 08:30:00".
        (r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[_T -]([0-2]\d):?([0-5]\d):?([0-5]\d)?(?=Z?$)", _separated_timestamp),
        # "2025_05_13" becomes "2025-05-13", and "13_05_2025" becomes "13-05-2025".
        (r"^((?:19|20)\d\d)_([01]\d)_([0-3]\d)(?!\d)", r"\1-\2-\3"),
        (r"^([0-3]\d)_([0-3]\d)_((?:19|20)\d\d)(?!\d)", r"\1-\2-\3"),
        # "20250513-08-30-15" and "25-05-13-08-30-15" become "2025-05-13-08-30-15" and "25-05-13 08:30:15".
        (r"^((?:19|20)\d\d)([01]\d)([0-3]\d)(?=[-_ T]\d\d[-._]\d\d[-._]\d\d$)", r"\1-\2-\3"),
        (r"^(\d\d)[-_](\d\d)[-_](\d\d)[-_]([0-2]\d)[-._]([0-5]\d)[-._]([0-5]\d)$", r"\1-\2-\3 \4:\5:\6"),
        # "2025-05-13_083015" becomes "2025-05-13 08:30:15". Four digits, or a hyphen before them, may be a serial.
        (rf"^({_DATE})[ _T]([01]\d|2[0-3])([0-5]\d)([0-5]\d)$", r"\1 \2:\3:\4"),
        # "2025-05-13-08-30-15" and "13.5.2025 8.30" get a space and colons. A time that has them is left alone.
        (rf"^({_DATE})(?![ T]\d\d?:)(?:[-_.: T]| - ){_MARKED_CLOCK}(?=Z?$| [AP]M$)", _time_with_colons),
        # "13.05.25_08-30-15" becomes "13.05.25 08:30:15".
        (r"(?<=\d)[ _T]([0-2]?\d)[.-]([0-5]\d)[.-]([0-5]\d)(?=$|[ .,])", r" \1:\2:\3"),
        # "下午 3:30" becomes "3:30 PM".
        (rf" ?({'|'.join(_HALF_DAYS)}) ?({_CLOCK})", _twelve_hour_time),
        # "08:30 CEST" becomes "08:30".
        (rf"({_CLOCK}(?: ?[AP]M)?) \(?{_ZONE}\)?(?= \d{{4}}$|$)", r"\1"),
        # "Tue May 13 08:30:15 2025", from C's ctime, becomes "13 May 2025 08:30:15".
        (rf"^[A-Za-z]{{3}} ([A-Za-z]{{3}}) (\d\d?) ({_CLOCK}) (\d{{4}})$", r"\2 \1 \4 \3"),
    )
]
# Matches all before the year in "13. März 2025" or "13 de mayo de 2025".
_DAY_AND_MONTH = re.compile(r"(?P<day>\d\d?)\.?[-/ ]?(?:de )?(?P<month>[^\W\d_]{3,10})\.?[-/ ]?(?:de )?(?=\d\d)")


def respelled(cell: str) -> str:
    """Return a date in a spelling that pandas reads, without the name of its time zone.

    Other text may be changed too, but it does not become a date.
    """
    text = " ".join(unicodedata.normalize("NFKC", cell).split())
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    match = _DAY_AND_MONTH.match(text)
    if match:
        unaccented = unicodedata.normalize("NFKD", match["month"].lower()).encode("ascii", "ignore").decode()
        month = _ENGLISH.get(unaccented[:4]) or _ENGLISH.get(unaccented[:3])
        if month:
            text = f"{match['day']} {month} {text[match.end() :]}"
    return text.strip()
