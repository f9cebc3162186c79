"""Other languages' and programs' ways to write a date, rewritten in those that pandas reads."""

import re
import unicodedata
from typing import Any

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
_HALVES = dict.fromkeys(("上午", "午前", "오전"), "AM") | dict.fromkeys(("下午", "午後", "오후"), "PM")
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
_ZONE = r"(?:[A-Z]{1,4}T|ME[SZ]{1,2}|MSK|UTC)(?:[-+]\d\d?(?::?\d\d)?)?"
_REWRITES: list[tuple[re.Pattern[str], Any]] = [
    (re.compile(pattern), form)
    for pattern, form in (
        (r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일] ?", r"\1-\2-\3 "),
        (r"(\d\d?) ?[時时시] ?(\d\d?) ?[分분](?: ?(\d\d?) ?[秒초])?", lambda m: f"{m[1]}:{m[2]:0>2}:{m[3] or 0:0>2}"),
        (r"^(\d{1,4})\. (\d\d?)\. (\d{1,4})\.?(?= |$)", r"\1.\2.\3"),
        (r"^(\d\d?) (\d\d?) ((?:19|20)\d\d)(?= \d\d?[:.]|$)", r"\1/\2/\3"),
        (r"^((?:19|20)\d\d) (\d\d) (\d\d)(?= \d\d?[:.]|$)", r"\1-\2-\3"),
        (
            r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[_T -]([0-2]\d):?([0-5]\d):?([0-5]\d)?(?=Z?$)",
            lambda m: "{}-{}-{} {}:{}:{}".format(*m.groups("00")),
        ),
        (r"(?<=\d)[ _T]([0-2]?\d)[.-]([0-5]\d)[.-]([0-5]\d)(?=$|[ .,])", r" \1:\2:\3"),
        (r"^(\d\d?\.\d\d?\.\d{4}) ([0-2]?\d)\.([0-5]\d)$", r"\1 \2:\3"),
        (rf" ?({'|'.join(_HALVES)}) ?({_CLOCK})", lambda m: f" {m[2]} {_HALVES[m[1]]}"),
        (rf"({_CLOCK}(?: ?[AP]M)?) \(?{_ZONE}\)?(?= \d{{4}}$|$)", r"\1"),
        (rf"^[A-Za-z]{{3}} ([A-Za-z]{{3}}) (\d\d?) ({_CLOCK}) (\d{{4}})$", r"\2 \1 \4 \3"),  # C's ctime
    )
]
_DAY_AND_MONTH = re.compile(r"(\d\d?)\.?[-/ ]?(?:de )?([^\W\d_]{3,10})\.?[-/ ]?(?:de )?(?=\d\d)")


def respelled(cell: str) -> str:
    """Text that is no date comes back as text that is no date. The name of a time zone is dropped."""
    text = " ".join(unicodedata.normalize("NFKC", cell).split())
    for pattern, form in _REWRITES:
        text = pattern.sub(form, text)
    if found := _DAY_AND_MONTH.match(text):
        word = unicodedata.normalize("NFKD", found[2].lower()).encode("ascii", "ignore").decode()
        if month := _ENGLISH.get(word[:4]) or _ENGLISH.get(word[:3]):
            text = f"{found[1]} {month} {text[found.end() :]}"
    return text.strip()
