"""Predicting a point from the few before it."""

import numpy as np

from ...base.inputs import Floats, Ints

ORDER = 2  # points looked back at; more would cost every chart a further pass
_POINTS_PER_LAG = 15  # a shorter reference gets fewer lags
_RIDGES = np.logspace(-3, 2, 11)  # tried on the cross terms, per point of the reference
_CAUTION = 1.4  # what a cross term is charged in choosing the ridge; at 1, chance alone would often bring some in


def run_lengths(missed: Floats) -> Ints:
    """How many points lie directly before each, with no stop between."""
    places = np.arange(len(missed))
    return places - np.maximum.accumulate(np.where(missed > 0, places, 0))


def order_for(runs: Ints) -> int:
    return max((order for order in range(1, ORDER + 1) if (runs >= order).sum() >= _POINTS_PER_LAG * order), default=0)


def fit_lags(centred: Floats, targets: Ints, order: int) -> Floats:
    """A matrix per lag, so that the sum of `centred[t - k - 1] @ lags[k]` predicts `centred[t]` for t in `targets`.

    Each variable is first regressed on its own past. What is left is regressed on the past of all the variables,
    with the ridge that generalised cross-validation prefers, which may leave no cross term at all.
    """
    p, scale = centred.shape[1], np.sqrt(np.mean(centred[targets] ** 2, axis=0)).clip(1e-300)
    now, past = centred[targets] / scale, np.stack([centred[targets - k - 1] / scale for k in range(order)], axis=1)
    normal = np.einsum("tkj,tlj->jkl", past, past) + 1e-6 * len(targets) * np.eye(order)
    own = np.linalg.solve(normal, np.einsum("tkj,tj->jk", past, now)[..., None])[..., 0].T
    left = now - np.einsum("tkj,kj->tj", past, own)
    lags = _ridge(past.reshape(len(targets), -1), left).reshape(order, p, p) if p > 1 else np.zeros((order, 1, 1))
    lags[:, np.arange(p), np.arange(p)] += own
    return lags * scale / scale[:, None]


def _ridge(past: Floats, left: Floats) -> Floats:
    n = len(past)
    spread, axes = np.linalg.eigh(past.T @ past)
    spread, along = spread.clip(1e-9 * n), axes.T @ (past.T @ left)
    total = (left**2).sum(axis=0) + 1e-12 * n
    kept = spread / (spread + n * np.r_[_RIDGES, np.inf][:, None])  # a row per ridge
    unexplained = (total - (kept * (2 - kept) / spread) @ along**2).clip(1e-9 * total)
    spare = (1 - _CAUTION * kept.sum(axis=1) / n).clip(1e-9)
    best = kept[(np.log(unexplained).mean(axis=1) - 2 * np.log(spare)).argmin()]
    return axes @ (along * (best / spread)[:, None])


def one_step_errors(centred: Floats, lags: Floats, targets: Ints) -> Floats:
    return centred[targets] - sum(centred[targets - k - 1] @ lag for k, lag in enumerate(lags))
