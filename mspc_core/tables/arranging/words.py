"""Words that hint at a column's job, in the languages that exports come in. The values must agree with them."""

import re
import unicodedata


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


TAG = _any_of(
    r"tag(name|id|index|path)? (point|item|signal|sensor|channel|variable|parameter|feature)(name|id)? name "
    r"characteristic metric merkmal messstelle kanal variablen?name caracteristi(que|ca) parametr[eo] senal"
)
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
SUBGROUP = _any_of(
    r"((sub)?gro?up[oe]?|sample|lote?|batch|(unter)?gruppe|stichprobe|sousgroupe|sottogruppo|podgrupa)(no|nr|id)?"
)
TARGET = _any_of(r"nom(inale?)?(value)? target soll(wert|mass)? nenn(wert|mass) cible objetivo")
UPPER = _any_of(r"u[st]l (upper|high|max)(spec)?(limit)? o[sgt][gw] obergrenze l[st][se] limitesup\w*")
LOWER = _any_of(r"l[st]l (lower|low|min)(spec)?(limit)? u[sgt][gw] untergrenze l[st]i lie limiteinf\w*")
TOLERANCE = _any_of(r"(?!out|oo|hors)\w{0,6}tol(eran[czs]\w*)?(plus|minus|sup|inf|max|min|upper|lower)? \w*abmass")
LOW_SIDE = _any_of(r"minus\w* \w*minus lo\w* \w*lower \w*inf \w*min unter\w* u\.?tol")
GOOD = _any_of(r"good\w* gut bon(ne)? buen[oa] buon[oa] bo[ma] goed dobr[ya] bra valid[eoa]? gultig 19[2-9] 2[01]\d")
BAD = _any_of(
    r"bad\w* schlecht mauvaise? mal[oa] cattiv[oa] ruim slecht zl[ya] dalig invalid[eoa]? ungultig gestort "
    r"\w*commfail\w* notconnected iotimeout (sensor|device)failure outofservice nodata"
)
UNSURE = _any_of(r"uncertain\w* questionable suspect unsicher incertaine? inciert[oa] incert[oa]")


def says(words: re.Pattern[str], name: object) -> bool:
    """Whether the name is one of the words, whatever its case, accents and punctuation."""
    return bool(words.fullmatch(bare(name)))


def bare(name: object) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", str(name).casefold()))


def numbered_family(names: list[str]) -> tuple[str, list[str]]:
    """The largest set of names that differ only in their numbers, and the text that they share."""
    families: dict[str, list[str]] = {}
    for name in names:
        if re.search(r"\d", name):
            families.setdefault(re.sub(r"\d+", "", name).strip(" _-.#:/()"), []).append(name)
    return max(families.items(), key=lambda family: len(family[1]), default=("", []))
