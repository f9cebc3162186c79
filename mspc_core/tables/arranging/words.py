"""Words that hint at a column's job, in the languages that exports come in. The values must agree with them."""

import re
import unicodedata
from typing import NamedTuple

from ..numbers import has_digit, without_digits


def _any_of(words: str) -> re.Pattern[str]:
    """Return a pattern for any of these regular expressions, which are separated by spaces and match `bare` names."""
    return re.compile("|".join(words.split()))


TAG = _any_of(
    r"tag(name|id|index|path)? (signal|sensor|channel|var(iable)?|param(eter)?|feature)(name|id)? "
    r"(point|item)(name|id) field characteristic metric merkmal messstelle kanal variablen?name "
    r"caracteristi(que|ca) parametr[eo] senal"
)
NAME = _any_of(r"name item point")  # These may name a variable, but as often a product or a person.
VALUE = _any_of(
    r"(tag|var|measured|actual)?val(ue)? actual meas(ured|urement)? reading result (mess|ist)?wert ist(mass)? "
    r"valeur mesure valore? medi(da|cion) waarde varde wartosc hodnota"
)
UNIT = _any_of(r"(eng(ineering)?)?units? uom eu einheit unite unidade? unita eenheid enhet jednost?ka")
SAMPLE = _any_of(
    r"sample obs(ervation)? piece part item unit reading meas(urement)? rep(licate)? trial specimen value "
    r"(stich)?probe teil messung (mess)?wert echantillon mesure muestra pieza medi(da|cion) amostra peca "
    r"campione pezzo misura monster meting prov probka pomiar vzorek"
)
MEMBER = _any_of(  # These are the SAMPLE words that never name a place or an instrument.
    r"sample obs(ervation)? piece part rep(licate)? specimen stichprobe teil echantillon muestra pieza amostra peca "
    r"campione pezzo monster probka vzorek"
)
SUBGROUP = _any_of(
    r"((sub)?gro?up[oe]?|sample|lote?|batch|(unter)?gruppe|stichprobe|sousgroupe|sottogruppo|podgrupa)(no|nr|id)?"
)
SERIAL = _any_of(r"(serial|sn|record|part|piece|batch|lot|teil|serien)(n[or]|number|nummer|id)?")
TARGET = _any_of(r"nom(inale?)?(value)? target soll(wert|mass)? nenn(wert|mass) cible objetivo")
DEVIATION = _any_of(r"(dev|diff|delta|err|abw|ecart|desv|scost)\w*")
UPPER = _any_of(r"u[st]l (upper|high|max)(spec)?(limit)? o[sgt][gw] obergrenze l[st][se] limitesup\w*")
LOWER = _any_of(r"l[st]l (lower|low|min)(spec)?(limit)? u[sgt][gw] untergrenze l[st]i lie limiteinf\w*")
TOLERANCE = _any_of(r"(?!out|oo|hors)\w{0,6}tol(eran[czs]\w*)?(plus|minus|sup|inf|max|min|upper|lower)? \w*abmass")
LOW_SIDE = _any_of(r"minus\w* \w*minus lo\w* \w*lower \w*inf \w*min unter\w* u\.?tol")
GOOD = _any_of(r"good\w* gut bon(ne)? buen[oa] buon[oa] bo[ma] goed dobr[ya] bra valid[eoa]? gultig 19[2-9] 2[01]\d")
_FAILED = r"\w*comm(unication)?fail\w* notconnected iotimeout (sensor|device)failure outofservice nodata gestort"
FAILED_SIGNAL = _any_of(rf"{_FAILED} bad(input|sensor|device|config|notconn|no[cd]|outofserv|wait|last|time)\w*")
BAD = _any_of(
    rf"{_FAILED} bad\w* schlecht mauvaise? mal[oa] cattiv[oa] ruim slecht zl[ya] dalig invalid[eoa]? ungultig"
)
ALARM = _any_of(r"\w*(alarm|warn|trip|limit|high|low|over|under)\w* (hi|lo)+ hh? ll? nok ng oo[st] reject\w* scrap")
QUALITY = _any_of(r"\w*(qualit|qualid|calidad|kwalit|validit|status|state|flag)\w* q \w+q")
DUE = _any_of(r"\w*(expir|due|bestbefore|useby|calib|ship|deliver|verfall|mhd|liefer|peremp|caduc|scadenz)\w*")
UNSURE = _any_of(r"uncertain\w* questionable suspect unsicher incertaine? inciert[oa] incert[oa]")


def says(words: re.Pattern[str], name: object) -> bool:
    """Return whether the name is one of the words, whatever its case, accents and punctuation."""
    return bool(words.fullmatch(bare(name)))


def bare(name: object) -> str:
    """Return only the letters and digits of a name, in lower case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", str(name).casefold()))


class NumberedFamily(NamedTuple):
    """Names that differ only in their numbers, and the text that they share."""

    stem: str
    names: list[str]


def numbered_family(names: list[str]) -> NumberedFamily:
    """Return the largest set of names that differ only in their numbers, such as "Part 1" and "Part 2"."""
    names_by_stem: dict[str, list[str]] = {}
    for name in names:
        if has_digit(name):
            stem = without_digits(name).strip(" _-.#:/()")
            names_by_stem.setdefault(stem, []).append(name)
    families = [NumberedFamily(stem, members) for stem, members in names_by_stem.items()]
    return max(families, key=lambda family: len(family.names), default=NumberedFamily("", []))
