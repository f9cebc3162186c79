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
from .alarm_context import WILD, AlarmContext
from .certainty import probability_of_fault
from .faults.fault import Claim
from .shapes import extent

_RATIO = 0.4  # The scatter must fall to this share of what it was. A larger share reports calm seasons.
_MOST_AGAINST = 3  # The log likelihood ratio by which one large move can count against less scatter.
_ENDS_AFTER = 6  # The log likelihood ratio against it that ends a run.
_LEAST_MOVES = 10  # Fewer say too little about a standard deviation.
_MOST_MOVES = 40  # No more than these are judged, or any calm season of a real plant would count as a fault.
_QUIETER = 0.6  # A run must scatter less than this share of the reference's calmest.
_USUAL_SHARE = 0.9  # This share of the reference's moves count as usual.
_JUDGED_ROWS = 20_000  # More reference rows take longer, and change little.
_NAMED_FROM = 0.8  # This finding raises no alarm of its own, so it is named only from this probability.
_SD_PER_MEAN_DEVIATION = math.sqrt(math.pi / 2)  # This holds for a normal variable.


def reduced_scatter_claims(scene: AlarmContext) -> list[Claim]:
    """Return a claim for each variable that scatters much less around the alarm than it does in the reference."""
    fitted = fitted_rows(scene.ref)
    if fitted is None or len(scene.own_rows) <= _LEAST_MOVES:
        return []
    reference_rows, _ = fitted
    row = min(int(scene.points.bounds[scene.at : scene.at + 2].mean()), len(scene.own_rows) - 2)
    claims = []
    for column in range(scene.ref.p):
        reference_moves = np.abs(np.diff(reference_rows[-_JUDGED_ROWS:, column])) / scene.ref.sd[column]
        moves = np.abs(np.diff(scene.own_rows[:, column].clip(-WILD, WILD)))
        claim = _claim(scene, column, reference_moves, moves, row)
        if claim and claim.probability >= _NAMED_FROM:
            claims.append(claim)
    return claims


def _claim(scene: AlarmContext, column: int, reference_moves: Floats, moves: Floats, row: int) -> Claim | None:
    """Return a claim if one variable's moves around this row fell abruptly, to well below any in the reference.

    A variable that has such calm spells in good production gets no claim.
    """
    # A few outliers would make ordinary rows look calm, so a large move counts as the largest usual one.
    largest = max(np.quantile(reference_moves, _USUAL_SHARE), reference_moves.mean())
    usual_move = max(reference_moves.clip(max=largest).mean(), 1e-12)
    log_ratios = -math.log(_RATIO) - (moves / usual_move / _SD_PER_MEAN_DEVIATION) ** 2 * (_RATIO**-2 - 1) / 2
    evidence = np.nan_to_num(log_ratios.clip(min=-_MOST_AGAINST))
    first, last = (0, len(moves) - 1) if scene.chosen else extent(evidence, row, _ENDS_AFTER)

    # The first and the last move of the run may belong to the change itself.
    judged_from = max(min(row, last - _MOST_MOVES), first + 1)
    judged = _present(moves[judged_from:last])[:_MOST_MOVES]
    before = _present(moves[:first])[-_MOST_MOVES:].clip(max=largest)
    if len(judged) < _LEAST_MOVES or len(before) >= _LEAST_MOVES and judged.mean() > _RATIO * before.mean():
        return None

    ratio = float(judged.mean() / usual_move)
    reference_ratios = reference_moves.clip(max=largest) / usual_move
    longest = min(_MOST_MOVES, max(len(reference_ratios) // 3, 1))
    has_calm_spells = window_means(reference_ratios, longest).min() < _RATIO
    length = min(len(judged), longest)
    usual_ratios = window_means(reference_ratios, length)
    if has_calm_spells or ratio >= _QUIETER * usual_ratios.min():
        return None
    probability = probability_of_fault(scene.ref.p * _rate_in_reference(usual_ratios, ratio, length))
    start, end = scene.points.span_of(first, last + 1)
    return Claim(column, "spread", -1, ratio, start, end, (start, start), probability, changed=probability)


def _present(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _rate_in_reference(usual_ratios: Floats, ratio: float, length: int) -> float:
    """Return how often good production has a ratio as small as this. The `usual_ratios` are of `length` moves each.

    The logarithm of a ratio is taken as normal, and this is Student's prediction probability for it.
    """
    logs = np.log(usual_ratios)
    looks = effective_sample_size(logs)
    # A mean of independent moves varies by about this much, which a short reference may hide by luck.
    spread = max(logs.std(), 1 / math.sqrt(2 * length)) * math.sqrt(1 + 1 / looks)
    return float(special.stdtr(2 * looks - 1, (math.log(max(ratio, 1e-6)) - logs.mean()) / spread))
