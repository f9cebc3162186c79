"""Rows that give the drawing's nominal values, tolerances or limits instead of a measured part."""

import math
import re
import unicodedata
from collections.abc import Sequence

from ..base.errors import InputError
from .numbers import spelling
from .specification import Specification

# Labels are compared in lower case, without accents.
_UPPER = (
    r"upper|up|high|hi|max|maxim\w+|ober(e[rs]?|grenze)?|sup|superi\w+|"
    r"haute?|alt[oa]|boven(ste)?|ovre|gorn\w+|horni|верхн\w+"
)
_LOWER = (
    r"lower|low|lo|min|minim\w+|unter(e[rs]?|grenze)?|inf|inferi\w+|"
    r"bas(se)?|baj[oa]|onder(ste)?|undre|nedre|doln\w+|нижн\w+"
)
_TOLERANCE = r"tol|tol+eran\w+|dev|deviation|abma(ss|s)|abweichung|ecart|scostamento|допуск|отклонение|公差"
_LIMIT = r"lim|limit\w*|specs?|e?specifi\w+|spezifi\w+|\w*grenz\w+|grens|grans|granica|mez|предел|граница|规格|規格"
_FILLER = r"de|di|da|del|of|value|wert|valeur|valor|valore|cote|size|dim|dimension"
_WHOLE = {
    "target": r"nom|nomina\w+|target|set ?point|aim|soll(wert|mass)?|nenn(wert|mass)|ziel(wert)?|cible|consigne|"
    r"objetivo|obiettivo|alvo|streefwaarde|номинал|цель|目标值?|目標値?|基準値|标称值?|名义值?|公称値?",
    "upper": r"usl|osg|ogw|lse|lss|hochstmass|grosstmass|bovengrens|(规格|規格)?上限[值値]?",
    "lower": r"lsl|usg|ugw|lie|lsi|mindestmass|kleinstmass|ondergrens|(规格|規格)?下限[值値]?",
    "above": r"utl|otol|o tol|otg?|uptol|hitol|上公差|上偏差",
    "below": r"ltl|ltol|utg?|lotol|lowtol|下公差|下偏差",
    "other": r"[ul]cl|[ou]eg",
    "u tol": r"u ?tol",  # upper in English, "untere" in German
    "most": r"max|maxim(um|o)|massimo",
    "least": r"min|minim(um|o)",
}
_ROLES = {role: re.compile(pattern) for role, pattern in _WHOLE.items()}
_NUMBER = r"[-+]?[\d.,]*\d"


def role_of(label: str) -> str | None:
    """What a row with this label gives.

    "upper" and "lower" are limits. "plus" and "minus" are offsets from the "target", and so is "both", either way.
    "above" and "below" may be limits or offsets. "most" and "least" may be limits or a summary of the data.
    """
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold().replace("−", "-").replace("–", "-")
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"[(\[][^-+±]*[)\]]|(?<=\w)-(?=\w)", " ", re.sub(r"\+ ?/? ?-", "±", text))
    text = re.sub(r"\bminus|\bmoins|\bneg\b", " - ", re.sub(r"\bplus|\bpos\b", " + ", text))
    words = [word for word in re.findall(r"[^\W_]+", text) if not re.fullmatch(_FILLER, word)]
    if role := next((role for role, pattern in _ROLES.items() if pattern.fullmatch(" ".join(words))), None):
        return role
    kinds = {"upper": _UPPER, "lower": _LOWER, "tolerance": _TOLERANCE, "limit": _LIMIT}
    found = [{kind for kind, pattern in kinds.items() if re.fullmatch(pattern, word)} for word in words]
    if not all(found) or not words and "±" not in text:
        return None
    has = set().union(*found)
    if "upper" in has or "lower" in has:
        if "tolerance" in has and "limit" not in has:
            return "above" if "upper" in has else "below"
        return "upper" if "upper" in has else "lower"
    if "+" in text or "-" in text:
        return "plus" if "+" in text else "minus"
    return None if words in (["dev"], ["deviation"], ["abweichung"], ["ecart"]) else "both"


def is_vague(label: str) -> bool:
    """Whether the label, like "High" or "Low", could as well be a grade or a setting."""
    return bool(re.fullmatch(f"{_UPPER}|{_LOWER}", label.casefold())) and "grenze" not in label.casefold()


def is_tolerance_row(row: Sequence[object]) -> bool:
    """A label such as "USL", and then numbers. A row of names may begin with the same word."""
    label, *cells = [text for cell in row if (text := str(cell).strip()) and cell is not None] or [""]
    figures = sum(bool(re.match(r"[-+±−<>≤≥/ ]*[.,]?\d", cell)) for cell in cells)
    return 2 * figures > len(cells) and role_of(label) is not None


def specification_of(cells: dict[str, object], mark: str, centre: float, signed: bool) -> Specification | None:
    """From one column's cells, by role. None if they do not make limits.

    `centre` is the column's median, which settles what a label leaves open. `signed` says that the file writes
    negative tolerances with their sign, so that a positive one lies above the nominal value.
    """
    given: dict[str, float] = {}
    for role, cell in cells.items():
        given |= _values(role, cell, mark)
    target, lower, upper = given.get("target"), given.get("lower"), given.get("upper")
    if "both" in given:
        given = {"plus": abs(given["both"]), "minus": -abs(given["both"])} | given
    either = [given[role] for role in ("above", "below") if role in given]
    base = centre if target is None else target
    if either and all(abs(value - base) < abs(value) for value in either) and _are_limits(given, centre):
        lower, upper = given.get("below", lower), given.get("above", upper)
    elif target is not None:
        up, down = given.get("plus", given.get("above")), given.get("minus", given.get("below"))
        if down is not None and down > 0 and not signed:
            # A fit such as +0.03/+0.01 lies wholly above its nominal value, and then so do the parts.
            fit = "minus" not in given and up is not None and down < up and centre > target + down
            down = down if fit else -down
        upper = _add(target, up) if upper is None and up is not None else upper
        lower = _add(target, down) if lower is None and down is not None else lower
    if lower is None and upper is None and target is None:
        return None
    try:
        return Specification(lower, upper, target)
    except InputError:
        return None


def _are_limits(given: dict[str, float], centre: float) -> bool:
    target = given.get("target", centre)
    return "target" not in given or given.get("below", -math.inf) <= target <= given.get("above", math.inf)


def _add(target: float, offset: float) -> float:
    return float(f"{target + offset:.13g}")  # 3.2 + 0.2 is 3.4


def _values(role: str, cell: object, mark: str) -> dict[str, float]:
    """One number, or a cell such as 180 ± 5, +0.2/-0.1, 175 … 185 or ≤ 3."""
    if isinstance(cell, int | float):
        return {role: float(cell)} if math.isfinite(cell) else {}
    text = re.sub(r"\+ ?/? ?-", "±", str(cell).replace("−", "-").replace("–", "-")).strip()
    forms = [
        rf"(?P<target>{_NUMBER})? ?± ?(?P<both>{_NUMBER})",
        rf"(?P<target>{_NUMBER})? ?(?P<plus>\+[\d.,]*\d) ?/? ?(?P<minus>-[\d.,]*\d)",
        rf"(?P<lower>-?[\d.,]*\d) ?(?:-|\.\.\.?|…|~|to|bis) ?(?P<upper>{_NUMBER})",
        rf"(?:<=?|≤|max\.?) ?(?P<upper>{_NUMBER})",
        rf"(?:>=?|≥|min\.?) ?(?P<lower>{_NUMBER})",
    ]
    found = next((match.groupdict() for form in forms if (match := re.fullmatch(form, text))), {role: text})
    numbers = {name: spelling(part) for name, part in found.items() if part}
    return {name: number.value(mark) for name, number in numbers.items() if number and number.unit != "%"}
