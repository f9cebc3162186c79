"""Route A of the diagnosis: infer the faults from the points' deviations from the reference mean.

Two searches are combined. `kind_comparison` knows every kind of fault, but looks at one variable at a time.
`mean_shifts` knows only steps and spikes, which are called shifts here, but weighs all sets of variables together.
`infer_from_reference` lists the steps.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from ...base.inputs import Floats
from ...base.threads import one_thread
from .alarm_context import MAX_DEVIATION, AlarmContext
from .faults.fault import shift_log_bayes_factor
from .inference import DOWN, MANY_VARIABLES, SAME, UP, FaultInference, VariableFault
from .kind_comparison import FAULT_ODDS, KindComparison, KindPosterior
from .mean_shifts import MeanShifts, find_mean_shifts
from .residuals import Residuals
from .windows import ShiftExtent, most_probable_window, shift_extent

# The leading suspect's fault is named from this probability.
_LIKELY = 0.5
# A further fault is named only if it is this probable by itself.
_NEARLY_CERTAIN = 0.95
# Another kind must have this probability against shifts, which are the usual fault.
_PREFERRED_TO_SHIFTS = 0.9
# From this probability, a shift is named beside another kind of fault.
_SHIFT_BESIDE_OTHER_KIND = 0.85
# With these log odds over a shift of its own variable, another kind is accepted without a comparison with sets of them.
_FAR_BEYOND_SHIFTS = 20
# These are the prior odds that a fault brings a further shift of some other size.
_FURTHER_SHIFT_ODDS = 0.3
# A shift is reported as a broken relation if the variable's own chart shows less than this share of it...
_MIN_OBSERVED_SHARE = 0.25
# ...and falls short by so many standard errors.
_SHORTFALL_ERRORS = 3
# A variable joined a shift late if the earlier points give this log likelihood ratio against its shift.
_JOINED_LATE = 9
# The bound on what else may have moved allows for so many standard errors.
_BOUND_ERRORS = 2.0
# This share of faults come on over several points, so that the first alarm shows little of them.
_GRADUAL_SHARE = 0.3
# Such a gradual fault must have these log odds as a whole.
_BEYOND_DOUBT = 20
# An earlier shift is a fault of its own if it leads by more than so many points.
_EARLIER_POINTS = 4


@one_thread()
def infer_from_reference(context: AlarmContext, rng: np.random.Generator) -> FaultInference:
    """Return the faults at the context's alarm, each of which the variable's own chart bears out."""
    # 1. Find the suspects one at a time, and compare the kinds of fault for each.
    comparison = KindComparison(context)
    suspects = comparison.find_suspects()
    unsuspected = [column for column in range(context.ref.p) if column not in suspects]
    posteriors = {column: comparison.posterior(column, unsuspected) for column in suspects}

    # 2. Accept the faults that are clearly not shifts, and search the other variables for a set of shifts.
    other_faults = _faults_of_other_kinds(posteriors, suspects)
    other_faults, mean_shifts = _search_for_shifts(context, other_faults, posteriors, rng)
    shifted = mean_shifts.named
    if other_faults:  # The alarm is explained already, so a shift must be probable by itself.
        shifted = [column for column in shifted if mean_shifts.probability(column) > _SHIFT_BESIDE_OTHER_KIND]
    first, last = _examined_window(context, mean_shifts, shifted, other_faults)

    # 3. Date each shift, and revise its probability by what step 1 knows of its variable. The revisions also change
    # `probabilities` in place.
    probabilities = mean_shifts.state_probabilities.copy()
    shifts = []
    for column in shifted:
        shift = _dated_shift(context, mean_shifts, column, len(shifted) >= MANY_VARIABLES, first, last)
        shifts.append(_allow_for_gradual_onset(shift, posteriors.get(column), last, probabilities))
    if 0 < len(other_faults) + len(shifts) < MANY_VARIABLES:
        unnamed = _unnamed_columns(context, other_faults + shifts)
        shifts = [
            _allow_for_other_kinds(shift, comparison.posterior(shift.column, unnamed), probabilities)
            for shift in shifts
        ]
        # 4. Add the shifts that the most probable set can overlook.
        remaining_suspects = [column for column in suspects if column in unnamed]
        shifts += _earlier_steps(context, comparison, remaining_suspects, unnamed, first, last)
        shifts += _smaller_shift(context, _unnamed_columns(context, other_faults + shifts), first, last)

    # 5. Check the shifts against each variable's own chart, and make the probabilities agree with the faults.
    faults = [_checked_against_own_chart(context, fault, first, last) for fault in other_faults + shifts]
    for fault in faults:
        if fault.column not in shifted or not fault.moves_level:
            probabilities[fault.column] = _state_probabilities_of(fault, posteriors)
    unnamed = _unnamed_columns(context, faults)
    _cap_unnamed_probabilities(probabilities, unnamed, faults)
    faults = [_with_probability_changed(fault, probabilities) for fault in faults]

    # 6. Rank the faults, say how probable it is that anything happened, and bound what else may have moved.
    faults = _ranked(faults, list(suspects))
    log_odds = max([mean_shifts.log_odds, *(posteriors[fault.column].log_odds for fault in other_faults)])
    probability_real = max([float(special.expit(log_odds)), *(fault.probability for fault in faults)])
    bound = _other_shift_bound(context, faults, unnamed, first, last)
    return FaultInference(faults, probabilities.clip(0, 1), probability_real, first, last, bound)


def _unnamed_columns(context: AlarmContext, faults: list[VariableFault]) -> list[int]:
    return sorted(set(range(context.ref.p)) - {fault.column for fault in faults})


def _faults_of_other_kinds(posteriors: dict[int, KindPosterior], suspects: dict[int, float]) -> list[VariableFault]:
    """Return the suspects' faults that are probable enough, and are not steps or spikes."""
    faults = []
    for rank, (column, posterior) in enumerate(posteriors.items()):
        fault = posterior.best_fault
        if not fault or posterior.best_is_shift:
            continue
        if not fault.moves_level and posterior.probability_of_level_change > 1 - _PREFERRED_TO_SHIFTS:
            continue
        threshold = _LIKELY if rank == 0 else _NEARLY_CERTAIN
        if fault.probability > threshold:
            # Multiply the probabilities that there is a fault, that it is in this variable, and that it is this kind.
            probability = fault.probability * suspects[column] * posterior.kind_probabilities[fault.kind]
            faults.append(replace(fault, probability=probability))
    return faults


def _search_for_shifts(
    context: AlarmContext,
    other_faults: list[VariableFault],
    posteriors: dict[int, KindPosterior],
    rng: np.random.Generator,
) -> tuple[list[VariableFault], MeanShifts]:
    """Return the faults of other kinds that remain accepted, and the shifts of the variables without such a fault.

    The other kinds were weighed one variable at a time. If a set of shifts explains the same points nearly as well,
    it replaces them.
    """
    columns = [fault.column for fault in other_faults]
    shifts_of_the_rest = find_mean_shifts(context, np.isin(range(context.ref.p), columns), rng)
    kind_probabilities = [posteriors[column].kind_probabilities for column in columns]
    probability_as_shifts = min((kinds["step"] + kinds["spike"] for kinds in kind_probabilities), default=0)
    if probability_as_shifts < math.exp(-_FAR_BEYOND_SHIFTS):
        return other_faults, shifts_of_the_rest

    shifts_only = find_mean_shifts(context, np.zeros(context.ref.p, dtype=bool), rng)
    if set(columns) == set(shifts_only.named):
        probability = 1.0
    else:
        log_odds = sum(posteriors[column].log_odds for column in columns)
        log_odds += np.logaddexp(0, shifts_of_the_rest.log_odds)
        probability = float(special.expit(log_odds - shifts_only.log_odds))
    if probability < _PREFERRED_TO_SHIFTS:
        return [], shifts_only
    return [replace(fault, probability=fault.probability * probability) for fault in other_faults], shifts_of_the_rest


def _examined_window(
    context: AlarmContext, mean_shifts: MeanShifts, shifted: list[int], other_faults: list[VariableFault]
) -> tuple[int, int]:
    """Return the first and last of the points over which sizes are measured."""
    if context.span_given or not (shifted or other_faults):
        return context.default_window
    if not shifted:
        return other_faults[0].start, other_faults[0].end
    window = mean_shifts.window
    complete_points = window.first + np.flatnonzero(context.sizes[window.first : window.last + 1])
    return int(complete_points[0]), int(complete_points[-1])


def _dated_shift(
    context: AlarmContext, mean_shifts: MeanShifts, column: int, is_one_of_many: bool, first: int, last: int
) -> VariableFault:
    """Return one variable's step or spike, with the dates that its own chart shows."""
    size = mean_shifts.sizes[column]
    if context.span_given:
        extent = ShiftExtent(first, last)
    else:
        extent = _extent_on_own_chart(context, column, size, is_one_of_many, first, last)
    earliest, latest = extent.start_range or mean_shifts.window.start_range
    has_later_points = context.offset + extent.end < len(context.case.points) - 1
    return VariableFault(
        column,
        kind="spike" if extent.start == extent.end and has_later_points else "step",
        sign=mean_shifts.sign(column),
        size=size,
        start=extent.start,
        end=extent.end,
        start_range=(min(earliest, extent.start), max(latest, extent.start)),
        probability=mean_shifts.probability(column),
        moves_level=True,
        steady=extent.steady,
    )


def _extent_on_own_chart(
    context: AlarmContext, column: int, size: float, is_one_of_many: bool, first: int, last: int
) -> ShiftExtent:
    """Return the period of one variable's shift. It may outlast the examined window, or begin inside it."""
    values = context.observed_means[:, column].clip(-MAX_DEVIATION, MAX_DEVIATION)
    inflation = context.noise.long_run_inflation()[column]
    extent = shift_extent(values, context.points.sizes, size, inflation, first, last)
    if is_one_of_many and extent.start == first:  # One of many variables may have joined in later.
        log_ratios = np.nan_to_num(context.sizes * (values * size - size**2 / 2))[first : context.at + 1] / inflation
        if np.cumsum(log_ratios).min() < -_JOINED_LATE:
            window = most_probable_window(log_ratios, context.at - first).moved_by(first)
            return replace(extent, start=window.first, start_range=window.start_range)
    return extent


def _allow_for_gradual_onset(
    shift: VariableFault, posterior: KindPosterior | None, last: int, probabilities: Floats
) -> VariableFault:
    """Raise the probability of a shift that runs on into a certain fault, because it needs no cause of its own.

    The variable's row of `probabilities` is revised in place.
    """
    if not posterior or posterior.log_odds < _BEYOND_DOUBT or shift.end <= last:
        return shift
    state = SAME + shift.sign
    odds_of_new_fault = FAULT_ODDS / (2 * len(probabilities))  # These are for one variable and one direction.
    probabilities[shift.column, state] *= _GRADUAL_SHARE / odds_of_new_fault
    probabilities[shift.column] /= probabilities[shift.column].sum()
    return replace(shift, probability=probabilities[shift.column, state])


def _allow_for_other_kinds(shift: VariableFault, posterior: KindPosterior, probabilities: Floats) -> VariableFault:
    """Lower the probability of a shift that might be another kind of fault.

    One that might be scatter is less surely up or down, and one that might be a drift is less surely a step. The
    variable's row of `probabilities` is revised in place.
    """
    level_changed = max(posterior.probability_of_level_change, _LIKELY)
    probabilities[shift.column, [DOWN, UP]] *= level_changed
    probability_of_shift = max(level_changed - posterior.kind_probabilities["drift"], _LIKELY * level_changed)
    return replace(shift, probability=shift.probability * probability_of_shift)


def _earlier_steps(
    context: AlarmContext, comparison: KindComparison, suspects: list[int], unnamed: list[int], first: int, last: int
) -> list[VariableFault]:
    """Return the steps of these suspects that began well before the examined window, and last throughout it."""
    steps = []
    for column in suspects:
        fault = comparison.posterior(column, unnamed).best_fault
        if not fault:
            continue
        covers_window = fault.start < first - _EARLIER_POINTS and fault.end >= last
        is_candidate = covers_window and fault.probability > _NEARLY_CERTAIN
        if is_candidate and _checked_against_own_chart(context, fault, first, last).kind == "step":
            steps.append(fault)
    return steps


def _smaller_shift(context: AlarmContext, unnamed: list[int], first: int, last: int) -> list[VariableFault]:
    """Return at most one further shift in the examined window, whose size may be unlike that of the named ones."""
    if not unnamed:
        return []
    means, variances = _mean_residuals(context, unnamed, first, last)
    log_odds = shift_log_bayes_factor(means / variances, 1 / variances) + math.log(_FURTHER_SHIFT_ODDS / len(unnamed))
    probabilities = special.softmax(np.r_[log_odds, 0])  # The last entry stands for no further shift.
    best = int(log_odds.argmax())
    if probabilities[best] > _NEARLY_CERTAIN:
        shift = VariableFault(
            unnamed[best],
            kind="spike" if first == last < context.last else "step",
            sign=int(np.sign(means[best])),
            size=means[best],
            start=first,
            end=last,
            start_range=(first, first),
            probability=probabilities[best],
            moves_level=True,
        )
        return [shift]
    return []


def _mean_residuals(context: AlarmContext, columns: list[int], first: int, last: int) -> tuple[Floats, Floats]:
    """Return each variable's mean residual over a window, given the other `columns`, and the variance of that mean."""
    residuals = Residuals(context, columns, columns, last + 1)
    window = slice(first, last + 1)
    n_rows = context.n_rows(first, last)
    means = residuals.sizes[window] @ residuals.values[window] / n_rows
    variances = residuals.effective_variance(last - first + 1) / n_rows + residuals.reference_mean_variance
    return means, variances


def _checked_against_own_chart(context: AlarmContext, fault: VariableFault, first: int, last: int) -> VariableFault:
    """Give a shift the size that the examined points show. If they do not show it, make it a fault of relation."""
    if fault.kind not in ("step", "spike"):
        return fault
    observed = float(context.observed_mean(first, last)[fault.column])
    standard_error = 1 / math.sqrt(context.n_rows(first, last))
    is_small = abs(observed) < _MIN_OBSERVED_SHARE * abs(fault.size)
    falls_short = is_small and abs(fault.size - observed) > _SHORTFALL_ERRORS * standard_error
    if observed * fault.sign > 0 and not falls_short:
        return replace(fault, size=observed)
    earliest, latest = fault.start_range
    return VariableFault(
        fault.column,
        kind="relation",
        sign=fault.sign,
        size=fault.sign * abs(fault.size),
        start=first,
        end=last,
        start_range=(min(first, earliest), max(first, latest)),
        probability=fault.probability,
    )


def _state_probabilities_of(fault: VariableFault, posteriors: dict[int, KindPosterior]) -> list[float]:
    """Return the probabilities of down, same and up that follow from a fault alone."""
    moved = fault.probability if fault.moves_level else 0.0
    if fault.kind == "drift":  # A step in the same direction would move the level too.
        posterior = posteriors[fault.column]
        moved *= posterior.probability_of_level_change / posterior.kind_probabilities["drift"]
    down = moved if fault.sign < 0 else 0.0
    up = moved if fault.sign > 0 else 0.0
    return [down, 1 - moved, up]


def _cap_unnamed_probabilities(probabilities: Floats, unnamed: list[int], faults: list[VariableFault]) -> None:
    """Scale `probabilities` in place, so that no unnamed variable outranks a named one and each row adds up to 1.

    Whatever casts doubt on the named variables casts as much on those that could take their place.
    """
    least_named = min((fault.probability for fault in faults), default=1)
    moved = probabilities[unnamed][:, [DOWN, UP]].max(axis=1, keepdims=True, initial=1e-300)
    probabilities[unnamed] *= np.minimum(least_named / moved, 1)
    probabilities[:, SAME] = 1 - probabilities[:, DOWN] - probabilities[:, UP]


def _with_probability_changed(fault: VariableFault, probabilities: Floats) -> VariableFault:
    changed = float(probabilities[fault.column, SAME + fault.sign]) if fault.moves_level else 0.0
    return replace(fault, probability_changed=changed)


def _ranked(faults: list[VariableFault], suspects: list[int]) -> list[VariableFault]:
    """Return the faults, the most probable first. Ties go to the earlier suspect, and then to the larger fault."""

    def sort_key(fault: VariableFault) -> tuple[float, bool, int, float]:
        is_less_scatter = fault.kind == "spread" and fault.sign < 0  # That cannot have raised the alarm.
        suspect_rank = suspects.index(fault.column) if fault.column in suspects else len(suspects)
        return -round(fault.probability, 2), is_less_scatter, suspect_rank, -abs(fault.size)

    return sorted(faults, key=sort_key)


def _other_shift_bound(
    context: AlarmContext, faults: list[VariableFault], unnamed: list[int], first: int, last: int
) -> float:
    """Return the largest unreported shift that the examined points allow, in standard deviations."""
    if not unnamed:
        return 0.0
    means, variances = _mean_residuals(context, unnamed, first, last)
    bound = float((np.abs(means) + _BOUND_ERRORS * np.sqrt(variances)).max())
    for fault in faults:
        if fault.kind == "spread":  # The variable's level may have moved as well.
            observed = float(context.observed_mean(first, last)[fault.column])
            standard_error = fault.size / math.sqrt(context.n_rows(first, last))
            bound = max(bound, abs(observed) + _BOUND_ERRORS * standard_error)
    return bound
