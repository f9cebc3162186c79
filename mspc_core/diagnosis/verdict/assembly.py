"""The last step of the diagnosis: build the public `Verdict` from what was inferred.

The inference numbers only the variables that the alarm has, counts points from the start of the `AlarmContext`, and
measures in standard deviations. The verdict has every variable by name, positions in the whole data, and its units.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...base.distributions import hotelling_tail
from ...base.inputs import Bools, Floats, Ints
from ...base.phrases import count
from ...models.reference import Reference
from ..directions import STATES
from .alarm_context import CONTEXT_POINTS, AlarmContext
from .certainty import EVEN_ODDS
from .inference import FaultInference, VariableFault
from .statement import Verdict

AUTOCORRELATED = "The data is autocorrelated. The stated probability allows for that."
HEAVY_TAILS = "The reference data also has extreme values. The stated probability allows for that."

# If a kind of fault is less probable than the change itself by this much, a note says why.
_KIND_IN_DOUBT = 0.15
# Below this probability, a stuck sensor gets a caution.
_SURELY_STUCK = 0.9
# Below this tail probability of T², a point would signal on a chart with a loose limit.
_UNUSUAL_T2 = 0.01
# From this correlation, two variables are said to keep in step.
_CLOSE_CORRELATION = 0.5


def assemble_verdict(context: AlarmContext, inference: FaultInference, at: int, alarmed: bool) -> Verdict:
    """Return the verdict on the point `at` of the whole data. `alarmed` says that some chart signals there."""
    ref = context.ref
    points = context.case.points
    names = list(context.case.ref.variables)
    present = context.present
    offset = context.offset
    faults = inference.faults

    observed = context.observed_mean(inference.first, inference.last)
    signs = _level_directions(faults, observed)
    shifts = observed * signs**2 * ref.sd  # The shift is 0 for a variable without a direction.
    kinds = np.full(ref.p, "", dtype=object)
    for fault in faults:
        kinds[fault.column] = fault.kind
    probabilities = _for_all_variables(inference.state_probabilities, present, np.nan)
    table = _fault_table(context, faults)

    # The verdict's period is the one during which all the faults were present.
    start = max((fault.start for fault in faults), default=inference.first)
    end = min((fault.end for fault in faults), default=inference.last)
    start_ranges = [fault.start_range for fault in faults if fault.start == start]
    earliest_start = min((earliest for earliest, _ in start_ranges), default=start)
    latest_start = min((latest for _, latest in start_ranges), default=start)

    return Verdict(
        at=at,
        directions=pd.Series(_for_all_variables(signs, present, 0), index=names, name="direction"),
        probabilities=pd.DataFrame(probabilities, index=names, columns=STATES),
        shifts=pd.Series(_for_all_variables(shifts, present, np.nan), index=names, name="shift"),
        named=table["probability"].rename(None),
        probability_real=inference.probability_real,
        held=table[["start", "end", "steady"]],
        start=start + offset,
        end=end + offset,
        start_range=(earliest_start + offset, latest_start + offset),
        span=(inference.first + offset, inference.last + offset),
        rows=points.rows(inference.first + offset, inference.last + offset),
        relation=_broken_relation(ref, observed, signs, faults),
        notes=tuple(_notes(context, inference)),
        _noun="row" if points.individual else "subgroup",
        _final=len(points) - 1,
        _horizon=(at - CONTEXT_POINTS, at + CONTEXT_POINTS),
        kinds=pd.Series(_for_all_variables(kinds, present, ""), index=names, name="kind", dtype=object),
        table=table,
        unseen=inference.other_shift_bound,
        _ordinary=bool(context.case.fitted),
        _far_off=tuple(inference.allowed_drifts.items()),
        _needs_a_suspect=alarmed or _is_unusual(context, observed, inference),
    )


def _for_all_variables(values: np.ndarray, present: Bools, fill: object) -> np.ndarray:
    """Return the values with a row for every variable. Those that the alarm lacks get `fill`."""
    expanded = np.full((len(present), *values.shape[1:]), fill, dtype=values.dtype)
    expanded[present] = values
    return expanded


def _level_directions(faults: list[VariableFault], observed: Floats) -> Ints:
    """Return −1, 0 or 1 for each variable. A shift from the reference counts only if the observed mean agrees."""
    signs = np.zeros(len(observed), dtype=np.int64)
    for fault in faults:
        is_from_just_before = fault.level_before is not None
        if fault.moves_level and (is_from_just_before or fault.sign * observed[fault.column] > 0):
            signs[fault.column] = fault.sign
    return signs


def _is_unusual(context: AlarmContext, observed: Floats, inference: FaultInference) -> bool:
    """Return whether the examined points are far enough out that a reader will ask which variable is behind them.

    They are if T² or any one variable is beyond its standard limit. On a fitted plant, the chart itself says so.
    """
    if context.case.fitted:
        return inference.probability_real >= EVEN_ODDS
    ref = context.ref
    n_rows = context.n_rows(inference.first, inference.last)
    t2 = ((observed * ref.sd @ ref.whitener) ** 2).sum() / (1 / n_rows + 1 / ref.n_rows)
    is_beyond_own_limit = np.abs(observed).max() * np.sqrt(n_rows) > 3
    return bool(is_beyond_own_limit or hotelling_tail(t2, ref.p, ref.dof) < _UNUSUAL_T2)


def _fault_table(context: AlarmContext, faults: list[VariableFault]) -> pd.DataFrame:
    """Return `Verdict.table`, which has a row for each fault."""
    offset = context.offset
    changed = [min(max(fault.probability, fault.probability_changed), 1) for fault in faults]
    columns = {
        "kind": np.array([fault.kind for fault in faults], dtype=object),
        "sign": np.array([fault.sign for fault in faults], dtype=int),
        "size": np.array([_size_in_data_units(context, fault) for fault in faults], dtype=float),
        "start": np.array([fault.start + offset for fault in faults], dtype=int),
        "end": np.array([fault.end + offset for fault in faults], dtype=int),
        "earliest": np.array([fault.start_range[0] + offset for fault in faults], dtype=int),
        "latest": np.array([fault.start_range[1] + offset for fault in faults], dtype=int),
        "steady": np.array([fault.steady for fault in faults], dtype=bool),
        "probability": np.array([min(fault.probability, 1) for fault in faults], dtype=float),
        "changed": np.array(changed, dtype=float),
        "before": np.array([_level_before_in_data_units(context.ref, fault) for fault in faults], dtype=float),
    }
    table = pd.DataFrame(columns, index=[context.ref.variables[fault.column] for fault in faults])
    table["kind"] = table["kind"].astype(object)
    return table


def _size_in_data_units(context: AlarmContext, fault: VariableFault) -> float:
    """Return the size to report. That of a stuck sensor is its value, and that of a spread stays a ratio."""
    if fault.kind == "stuck":
        return context.raw_value(fault.end, fault.column)
    if fault.kind == "spread":
        return fault.size
    return fault.size * context.ref.sd[fault.column]


def _level_before_in_data_units(ref: Reference, fault: VariableFault) -> float:
    if fault.level_before is None:
        return np.nan
    return ref.mean[fault.column] + fault.level_before * ref.sd[fault.column]


def _notes(context: AlarmContext, inference: FaultInference) -> Iterator[str]:
    """Yield the cautions that go with the verdict."""
    first = inference.first
    last = inference.last
    n_skipped = int((context.sizes[first : last + 1] == 0).sum())
    if n_skipped:
        yield f"Skipped because of empty cells: {count(n_skipped, 'point')}."
    if any(fault.start < first or fault.end > last for fault in inference.faults):
        yield "Several changes overlap here, so only the points near the alarm were examined."
    for fault in inference.faults:
        name = context.ref.variables[fault.column]
        if fault.kind in ("step", "drift") and fault.probability_changed > fault.probability + _KIND_IN_DOUBT:
            yield f"It is not clear whether {name} stepped or drifted."
        if fault.kind == "stuck" and fault.probability < _SURELY_STUCK:
            yield f"{name} also repeats a value for many rows in the reference, so it may not be stuck."
    if context.case.fitted:
        return
    if context.noise.autocorrelation.any() and last > first:
        yield AUTOCORRELATED
    if context.corrected_ref is not context.ref:
        yield HEAVY_TAILS


def _broken_relation(
    ref: Reference, observed: Floats, signs: Ints, faults: list[VariableFault]
) -> tuple[str, str] | None:
    """Return a named variable and a closely correlated one that it no longer keeps in step with, if there are such.

    Either its fault is one of relation, or it lies further from their regression line than from its own mean.
    """
    correlation = np.where(np.eye(ref.p, dtype=bool), 0, ref.correlation)
    strength = np.abs(correlation)
    for fault in faults:
        if fault.kind == "relation" and strength[fault.column].max() >= _CLOSE_CORRELATION:
            return ref.variables[fault.column], ref.variables[strength[fault.column].argmax()]

    # Entry (i, j) is the squared standardised residual of variable i, given variable j.
    squared_residuals = (observed[:, None] - correlation * observed) ** 2 / (1 - correlation**2)
    is_further_from_line = squared_residuals > 1.25 * observed[:, None] ** 2
    squared_residuals *= (strength >= _CLOSE_CORRELATION) & (signs[:, None] != 0) & is_further_from_line
    if not squared_residuals.any():
        return None
    shifted, partner = np.unravel_index(squared_residuals.argmax(), squared_residuals.shape)
    return ref.variables[shifted], ref.variables[partner]
