"""Take the specifications from inspection reports, which need not all agree on them."""

import pandas as pd

from ....base.phrases import count, listing, quoted
from ...specification import Specification
from ..draft import Draft

_MOST_DESCRIBED = 3  # The question gives the limits of so many characteristics. The rest are only counted.


def take_limits(draft: Draft, limits: pd.DataFrame, names: pd.Series, sources: list[str]) -> None:
    """Set the specifications from each line's `limits`, oldest first. `sources` are the columns that gave them.

    The plan's `limits` lists those that are known already, and the last for each name applies. If a report has any
    others, the user is asked.
    """
    stated = _stated_specifications(draft, limits, names)
    known: dict[str, list[Specification]] = {}
    for name, *numbers in draft.plan.limits or ():
        known.setdefault(name, []).append(Specification(*numbers))
    for name, specifications in stated.items():
        known.setdefault(name, specifications[-1:])
    draft.specifications = {name: known[name][-1] for name in stated}
    draft.settle(limits=_as_saved(known))
    if stated:
        draft.steps.append(f"The specifications of {count(len(stated), 'variable')} were taken from {quoted(sources)}.")

    unknown = {}
    for name, specifications in stated.items():
        known_limits = {(other.lower, other.upper) for other in known[name]}
        others = [other for other in specifications if (other.lower, other.upper) not in known_limits]
        if others:
            unknown[name] = others
    if unknown:
        _ask_which_limits(draft, known, unknown)


def _stated_specifications(draft: Draft, limits: pd.DataFrame, names: pd.Series) -> dict[str, list[Specification]]:
    """Return the distinct specifications of each characteristic. The last is that of the latest report."""
    lines = limits.assign(name=names)
    lines = lines[limits.notna().any(axis=1) & lines["name"].notna()].drop_duplicates(keep="last")
    is_crossed = lines["lower"] >= lines["upper"]
    if is_crossed.any():
        crossed = quoted(lines["name"][is_crossed].unique())
        draft.steps.append(f"The specification of {crossed} was not used, as the LSL is not below the USL.")
    stated: dict[str, list[Specification]] = {}
    for *numbers, name in lines[~is_crossed].itertuples(index=False):
        specification = Specification(*(None if pd.isna(number) else number for number in numbers))
        stated.setdefault(name, []).append(specification)
    return stated


def _ask_which_limits(
    draft: Draft, known: dict[str, list[Specification]], unknown: dict[str, list[Specification]]
) -> None:
    changes = [
        f"“{name}” has {_describe(known[name][-1])} in some, and {_describe(others[-1])} in others"
        for name, others in unknown.items()
    ]
    kept = known | {name: [*others, *known[name]] for name, others in unknown.items()}
    changed = known | {name: [*known[name], *others] for name, others in unknown.items()}
    example = next(iter(unknown))
    draft.ask(
        f"The reports differ in their specification limits: {listing(changes, _MOST_DESCRIBED)}. Which limits apply?",
        (f"Those in which “{example}” has {_describe(kept[example][-1])}", {"limits": _as_saved(kept)}),
        (f"Those in which “{example}” has {_describe(changed[example][-1])}", {"limits": _as_saved(changed)}),
    )


def _describe(specification: Specification) -> str:
    sides = {"LSL": specification.lower, "USL": specification.upper}
    return " and ".join(f"{side} {limit:.10g}" for side, limit in sides.items() if limit is not None) or "no limits"


def _as_saved(specifications: dict[str, list[Specification]]) -> list[list[object]]:
    """Return the specifications in the form of `Arrangement.limits`."""
    return [
        [name, specification.lower, specification.upper, specification.target]
        for name, alternatives in specifications.items()
        for specification in alternatives
    ]
