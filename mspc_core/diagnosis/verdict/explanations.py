"""The posterior over explanations of an alarm: a window, a size of shift, and the variables that shifted.

The variables are decided one at a time, the most suspect first. While the explanations are few, all are
kept. Beyond that the likely ones are kept and the rest are sampled, with weights that keep the sums unbiased.
Everything is in the reference's standard deviations.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...base.inputs import Floats, Ints

# A shifted mean is ±centre × size, give or take spread × size. A fault's shifts are alike, or they are not.
_CENTRE, _SPREAD, _SHARE = np.array([[1.0, 0.5], [0.18, 0.85], [0.75, 0.25]])
_STEP = 1.4
_SIZES = 2 * _STEP ** np.arange(-40, 60)
_WINDOWS, _WINDOW_CELLS = 24, 1_200  # taken further than the first screening: so many, or the second over p
_FURTHER, _ANY_NUMBER = 0.6, 0.05  # the mean number of variables after the first; the share spread over all numbers
_ENTER, _LEAVE = 7, 6  # squared scores at which the stepwise fit takes a variable in, and lets it go
# Partial explanations carried: this over p³, within these bounds. More give steadier probabilities, and are slower.
_WORK, _CARRIED = 5e7, (100, 2_000)
_HOPELESS = 60  # log odds behind the leader
_SIGNS = np.array([-1, 0, 1])


@dataclass(frozen=True)
class Explanations:
    signs: Ints  # a row per explanation
    shifts: Floats  # their posterior means
    weights: Floats  # adding up to 1
    log_evidence: float  # the Bayes factor against no shift at all, summed over the windows' prior weights

    def joined(self, other: "Explanations") -> "Explanations":
        total = float(np.logaddexp(self.log_evidence, other.log_evidence))
        weights = [each.weights * math.exp(each.log_evidence - total) for each in (self, other)]
        return Explanations(
            np.r_[self.signs, other.signs], np.r_[self.shifts, other.shifts], np.concatenate(weights), total
        )


def most_probable_set(explanations: Explanations) -> tuple[Ints, Floats]:
    """Return the signs of the most probable set of shifted variables, and the mean size of its shifts."""
    signs = np.ascontiguousarray(explanations.signs, dtype=np.int8)
    _, set_numbers = np.unique(signs.view(f"V{signs.shape[1]}").ravel(), return_inverse=True)
    is_best = set_numbers == np.bincount(set_numbers, explanations.weights).argmax()
    sizes = np.average(explanations.shifts[is_best], axis=0, weights=explanations.weights[is_best])
    return explanations.signs[is_best][0], sizes


def log_set_prior(p: int) -> Floats:
    """Of one signed set of k = 0 … p variables. One or two are expected, but any number can be."""
    k = np.arange(p + 1)
    few = special.softmax(k[1:] * math.log(_FURTHER) - special.gammaln(k[1:]))  # 1 + Poisson
    chance = np.r_[1, (1 - _ANY_NUMBER) * few + _ANY_NUMBER / p]
    return np.log(chance) + np.log(p + 1) + special.betaln(k + 1, p - k + 1) - k * math.log(2)


def explain(
    basis: Floats, shift: Floats, variance: Floats, log_prior: Floats, rng: np.random.Generator
) -> Explanations:
    """`shift` and `variance` have a row per window and a column per factor."""
    p, set_prior = len(basis), log_set_prior(len(basis))
    rough = log_prior + _rough_evidence(basis, shift, variance, set_prior)
    windows, boost = _thin(rough, max(4, min(_WINDOWS, _WINDOW_CELLS // p)), rng)
    precision = (basis / variance[windows, None, :]) @ basis.T
    score = (shift / variance)[windows] @ basis.T
    lead = int(rough[windows].argmax())
    order, largest = _order(precision[lead], score[lead])
    precision, score = precision[:, order][:, :, order], score[:, order]

    sizes = _SIZES[(_SIZES > 0.4) & (_SIZES < 6) | (_SIZES > largest / 5) & (_SIZES < largest * 1.6)]
    size_prior = np.log(math.log(_STEP) / math.pi / (1 + np.log(sizes / 2) ** 2))  # Cauchy in the logarithm
    window, size, kind = np.indices((len(windows), len(sizes), 2)).reshape(3, -1)
    weight = (log_prior[windows] + boost)[window] + size_prior[size] + np.log(_SHARE[kind])
    centre, slab = sizes[size] * _CENTRE[kind], (sizes[size] * _SPREAD[kind]) ** 2

    origin, signs, weight = _decide(precision[window], score[window], centre, slab, weight, set_prior, rng)
    shifts = _posterior_means(precision, score, window[origin], signs, centre[origin], slab[origin])
    shifts = shifts[:, np.argsort(order)]
    total = float(special.logsumexp(weight))
    return Explanations(np.sign(shifts).astype(np.int64), shifts, np.exp(weight - total), total)


def _gain(score: Floats, precision: Floats, centre: Floats, slab: Floats) -> Floats:
    """The log Bayes factor of shifting one more variable by N(centre, slab)."""
    widening = 1 + precision * slab
    return ((score * (score * slab + 2 * centre) - precision * centre**2) / widening - np.log(widening)) / 2


def _rough_evidence(basis: Floats, shift: Floats, variance: Floats, set_prior: Floats) -> Floats:
    """Per window, the best of a few forward steps and of a shift in everything."""
    p, each = len(basis), np.arange(len(shift))
    score, diagonal = (shift / variance) @ basis.T, (1 / variance) @ (basis**2).T
    floor, distance = 1e-12 * diagonal, (shift**2 / variance).sum(axis=1)
    best = (distance - np.log(1 + 4 / variance).sum(axis=1)) / 2 - p
    total, columns = np.zeros(len(shift)), list[Floats]()
    for k in range(1, min(p, 4) + 1):
        j = (score**2 / np.maximum(diagonal, floor)).argmax(axis=1)
        pivot = np.maximum(diagonal, floor)[each, j]
        total = total + (score[each, j] ** 2 / pivot - np.log1p(4 * pivot)) / 2
        best = np.maximum(best, total + set_prior[k] + k * math.log(2))
        column = (basis[j] / variance) @ basis.T - sum(old * old[each, j, None] for old in columns)
        columns.append(column / np.sqrt(pivot)[:, None])
        score, diagonal = score - column * (score[each, j] / pivot)[:, None], diagonal - columns[-1] ** 2
        score[each, j] = 0
    return best


def _order(precision: Floats, score: Floats) -> tuple[Ints, float]:
    """The variables of a stepwise fit, then the rest by how well they would stand in for them or add to
    them; and the fit's largest shift."""
    p = len(score)
    scale = np.sqrt(np.diag(precision))
    swept = np.block([[precision / np.outer(scale, scale), (score / scale)[:, None]], [score / scale, 0.0]])
    inside = np.zeros(p, dtype=bool)
    for _ in range(4 * p):
        strength = swept[:p, p] ** 2 / np.maximum(np.abs(np.diag(swept)[:p]), 1e-14)
        weakest, strongest = (
            np.where(inside, strength, np.inf).argmin(),
            np.where(inside, -1, strength).argmax(),
        )
        if inside.sum() > 1 and strength[weakest] < _LEAVE:
            j = weakest
        elif not inside.all() and (strength[strongest] > _ENTER or not inside.any()):
            j = strongest
        else:
            break
        column, pivot = swept[j].copy(), swept[j, j]
        swept -= np.outer(column, column / pivot)
        swept[j] = swept[:, j] = column / abs(pivot)
        swept[j, j], inside[j] = -1 / pivot, not inside[j]
    diagonal = np.maximum(np.abs(np.diag(swept)[:p]), 1e-14)
    order = np.lexsort((-(swept[:p, p] ** 2 + 4 * (1 - diagonal) * ~inside) / diagonal, ~inside))
    return order, float(np.abs(swept[:p, p] / scale)[inside].max())


def _decide(
    precision: Floats,
    score: Floats,
    centre: Floats,
    slab: Floats,
    weight: Floats,
    set_prior: Floats,
    rng: np.random.Generator,
) -> tuple[Ints, Ints, Floats]:
    """Branch on each variable in turn. Returns each survivor's starting row, signs and log weight.

    A branch's precision among the undecided variables is its starting row's, less the outer product of one
    row of `taken` for each variable that it has shifted. Only its first row and its diagonal are ever formed.
    """
    starts, p = score.shape
    keep = int(np.clip(_WORK / p**3, *_CARRIED))
    origin, signs, shifted = np.arange(starts), np.zeros((starts, p), dtype=np.int64), np.zeros(starts, dtype=np.int64)
    diagonal, taken = np.einsum("kii->ki", precision), np.zeros((starts, 0, p))
    for j in range(p):
        # From here to the thinning, the axes are the branch, its three signs, and the undecided variables.
        row = precision[origin, j, j:] - np.einsum("kr,kri->ki", taken[:, :, 0], taken)
        own, column, seen = row[:, :1], row[:, None, 1:], score[:, :1]
        mean, vague = _SIGNS * centre[origin, None], _SIGNS**2 * slab[origin, None]
        weight = weight[:, None] + _gain(seen, own, mean, vague)
        certainty = vague / (1 + own * vague)
        score = score[:, None, 1:] - column * (mean + certainty * (seen - own * mean))[..., None]
        diagonal = diagonal[:, None, 1:] - certainty[..., None] * column**2
        count = shifted[:, None] + _SIGNS**2

        # Judge each branch by what one more variable could still do for it, or a stand-in would be lost.
        promise = np.where(count > 0, set_prior[count], -np.inf)
        if j < p - 1:
            gains = _gain(np.abs(score), np.maximum(diagonal, 0), centre[origin, None, None], slab[origin, None, None])
            promise = np.logaddexp(promise, gains.max(axis=2) + set_prior[count + 1] + math.log(p - j - 1) / 2)
        kept, boost = _thin((weight + promise).ravel(), keep, rng)

        parent, side = child = np.divmod(kept, 3)
        origin, signs, shifted = origin[parent], signs[parent], count[child]
        weight, score, diagonal = weight[child] + boost, score[child], diagonal[child]
        signs[:, j] = _SIGNS[side]
        earlier, taken = taken[parent, : shifted.max(), 1:], np.zeros((len(kept), shifted.max(), p - j - 1))
        taken[:, : earlier.shape[1]] = earlier
        moved = np.flatnonzero(signs[:, j])
        taken[moved, shifted[moved] - 1] = np.sqrt(certainty[child][moved, None]) * row[parent[moved], 1:]
    return origin, signs, weight + set_prior[shifted]


def _thin(log_weight: Floats, keep: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """About `keep` entries, and the log factor that makes up for those dropped (Fearnhead and Clifford).

    Resampling the square roots of the weights spares long shots, which later variables may yet vindicate.
    """
    alive = np.flatnonzero(log_weight > log_weight.max() - _HOPELESS)
    if len(alive) <= keep:
        return alive, np.zeros(len(alive))
    weight = np.exp((log_weight[alive] - log_weight.max()) / 2)
    ranked = np.sort(weight)[::-1]
    thresholds = np.cumsum(ranked[::-1])[::-1][:keep] / (keep - np.arange(keep))
    chance = np.minimum(weight / thresholds[np.argmax(ranked[:keep] <= thresholds)], 1)
    picked = np.diff(np.floor(np.r_[0, np.cumsum(chance)] + rng.random())) > 0
    return alive[picked], -np.log(chance[picked])


def _posterior_means(
    precision: Floats, score: Floats, window: Ints, signs: Ints, centre: Floats, slab: Floats
) -> Floats:
    slots = np.argsort(signs == 0, axis=1, kind="stable")[:, : np.count_nonzero(signs, axis=1).max()]
    sign = np.take_along_axis(signs, slots, axis=1)
    used = sign**2
    matrix = precision[window[:, None, None], slots[:, :, None], slots[:, None, :]] * used[:, None] * used[..., None]
    matrix += np.eye(slots.shape[1]) / slab[:, None, None]
    pull = used * score[window[:, None], slots] + sign * (centre / slab)[:, None]
    shifts = np.zeros(signs.shape)
    np.put_along_axis(shifts, slots, used * np.linalg.solve(matrix, pull[..., None])[..., 0], axis=1)
    return shifts
