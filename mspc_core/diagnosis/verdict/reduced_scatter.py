"""Variables of a fitted plant that scatter less than they did. No forecast error grows then, so this is its own test.

It looks at the moves from each row to the next, which drift and slow swings hardly affect.
"""

import math

import numpy as np
from scipy import special

from ...base.averages import window_means
from ...base.inputs import Floats
from ...limits.fitted import effective_sample_size
from ...models.reference import fitted_rows
from .alarm_context import MAX_DEVIATION, AlarmContext
from .certainty import probability_of_fault
from .inference import VariableFault
from .windows import run_around

_RATIO = 0.4  # The scatter must fall to this share of what it was. A larger share reports calm seasons.
_MAX_AGAINST = 3  # The log likelihood ratio by which one large move can count against less scatter.
_ENDS_AFTER = 6  # The log likelihood ratio against it that ends a run.
_MIN_MOVES = 10  # Fewer say too little about a standard deviation.
_MAX_MOVES = 40  # No more than these are judged, or any calm season of a real plant would count as a fault.
_QUIETER = 0.6  # A run must scatter less than this share of the reference's calmest.
_USUAL_SHARE = 0.9  # This share of the reference's moves count as usual.
_MAX_REFERENCE_ROWS = 20_000  # More reference rows take longer, and change little.
_MIN_PROBABILITY = 0.8  # This fault raises no alarm of its own, so it is named only from this probability.
_SD_PER_MEAN_DEVIATION = math.sqrt(math.pi / 2)  # This holds for a normal variable.


def reduced_scatter_faults(context: AlarmContext) -> list[VariableFault]:
    """Return a fault for each variable that scatters much less around the alarm than it does in the reference."""
    fitted = fitted_rows(context.ref)
    if fitted is None or len(context.observed_rows) <= _MIN_MOVES:
        return []
    reference_rows, _ = fitted
    middle_row_of_alarm = int(context.points.bounds[context.at : context.at + 2].mean())
    row = min(middle_row_of_alarm, len(context.observed_rows) - 2)
    faults = []
    for column in range(context.ref.p):
        reference_moves = np.abs(np.diff(reference_rows[-_MAX_REFERENCE_ROWS:, column])) / context.ref.sd[column]
        moves = np.abs(np.diff(context.observed_rows[:, column].clip(-MAX_DEVIATION, MAX_DEVIATION)))
        fault = _reduced_scatter(context, column, reference_moves, moves, row)
        if fault and fault.probability >= _MIN_PROBABILITY:
            faults.append(fault)
    return faults


def _reduced_scatter(
    context: AlarmContext, column: int, reference_moves: Floats, moves: Floats, row: int
) -> VariableFault | None:
    """Return a fault if one variable's moves around this row fell abruptly, to well below any in the reference.

    A variable that has such calm spells in good production is not reported.
    """
    # A few outliers would make ordinary rows look calm, so a large move counts as the largest usual one.
    largest = max(np.quantile(reference_moves, _USUAL_SHARE), reference_moves.mean())
    usual_move = max(reference_moves.clip(max=largest).mean(), 1e-12)
    log_ratios = -math.log(_RATIO) - (moves / usual_move / _SD_PER_MEAN_DEVIATION) ** 2 * (_RATIO**-2 - 1) / 2
    log_ratios = np.nan_to_num(log_ratios.clip(min=-_MAX_AGAINST))
    first, last = (0, len(moves) - 1) if context.span_given else run_around(log_ratios, row, _ENDS_AFTER)

    # The first and the last move of the run may belong to the change itself.
    judged_from = max(min(row, last - _MAX_MOVES), first + 1)
    judged = _without_nan(moves[judged_from:last])[:_MAX_MOVES]
    before = _without_nan(moves[:first])[-_MAX_MOVES:].clip(max=largest)
    if len(judged) < _MIN_MOVES:
        return None
    if len(before) >= _MIN_MOVES and judged.mean() > _RATIO * before.mean():
        return None  # The scatter did not fall abruptly.

    ratio = float(judged.mean() / usual_move)
    reference_ratios = reference_moves.clip(max=largest) / usual_move
    longest = min(_MAX_MOVES, max(len(reference_ratios) // 3, 1))
    has_calm_spells = window_means(reference_ratios, longest).min() < _RATIO
    length = min(len(judged), longest)
    usual_ratios = window_means(reference_ratios, length)
    if has_calm_spells or ratio >= _QUIETER * usual_ratios.min():
        return None
    probability = probability_of_fault(context.ref.p * _rate_in_reference(usual_ratios, ratio, length))
    start, end = context.points.span_of(first, last + 1)
    return VariableFault(
        column, "spread", -1, ratio, start, end, (start, start), probability, probability_changed=probability
    )


def _without_nan(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _rate_in_reference(usual_ratios: Floats, ratio: float, length: int) -> float:
    """Return how often good production has a ratio as small as this. The `usual_ratios` are of `length` moves each.

    The logarithm of a ratio is taken as normal, and this is Student's prediction probability for it.
    """
    logs = np.log(usual_ratios)
    n_independent = effective_sample_size(logs)
    # A mean of independent moves varies by about this much, which a short reference may hide by luck.
    prediction_sd = max(logs.std(), 1 / math.sqrt(2 * length)) * math.sqrt(1 + 1 / n_independent)
    return float(special.stdtr(2 * n_independent - 1, (math.log(max(ratio, 1e-6)) - logs.mean()) / prediction_sd))
