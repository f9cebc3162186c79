"""Checks of whether a reference of batches is fit for use."""

import numpy as np
import pandas as pd

from ..base.grouping import from_sizes
from ..base.phrases import count, listing
from ..models.assumptions import autocorrelations
from ..models.batches.features import LENGTH, MEAN
from ..models.batches.model import BatchModel
from .checks import Check

# In simulations, 10 batches needed about twice the shift that 30 did, and 100 batches did little better than 30.
_ENOUGH_BATCHES = 20
_NAMED = 4  # A finding names at most this many variables.
_BATCH_LENGTH = "the batch length"


def batch_checks(model: BatchModel, n_masked: int) -> dict[str, Check]:
    """Return the checks by name. `n_masked` counts the unusual batches that do not signal on the Phase I chart."""
    checks = [_size(len(model.kept)), _masking(n_masked), _drift(model)]
    return {check.name: check for check in checks if check}


def _size(n_batches: int) -> Check:
    no_picture = pd.Series(dtype=float)
    if n_batches >= _ENOUGH_BATCHES:
        finding = f"{n_batches:,} batches are enough to set the limits. More would make them more certain."
        return Check("batches", True, finding, "", no_picture)
    finding = f"{n_batches} batches are too few. At least {_ENOUGH_BATCHES} are recommended."
    advice = "The limits are wide and uncertain, so only large faults are found. Add good batches to the reference."
    return Check("batches", False, finding, advice, no_picture)


def _masking(n_masked: int) -> Check:
    no_picture = pd.Series(dtype=float)
    if not n_masked:
        return Check("masking", True, "No unusual batch was found hidden behind others like it.", "", no_picture)
    finding = (
        f"Unusual batches widen the limits for each other. This hides {count(n_masked, 'batch')} that would signal "
        "against the usual ones."
    )
    advice = (
        "A new batch with the same fault may not signal. "
        "Automatic cleaning, on the Reference page, names these batches. Exclude those that had a fault."
    )
    return Check("masking", False, finding, advice, no_picture)


def _drift(model: BatchModel) -> Check | None:
    """Check the lag-1 autocorrelation, from batch to batch, of each variable's level and of the batches' length."""
    levels = _levels(model)
    result = autocorrelations(levels.to_numpy(), from_sizes(np.ones(len(levels), dtype=int)))
    if not result:
        return None
    lag_one = pd.Series(result.correlations, levels.columns).sort_values(key=abs, ascending=False)
    strong = list(lag_one.index[lag_one.abs() > result.bound])
    if not strong:
        finding = "The variables' levels and the batch length show no significant drift or autocorrelation."
        return Check("drift", True, finding, "", lag_one)
    finding = (
        f"Each batch depends on the one before in {listing(strong, _NAMED)} "
        f"(autocorrelation up to {lag_one.iloc[0]:.2f})."
    )
    advice = (
        "If a drift goes on, good batches will signal more often than the target. "
        "Use a reference that covers all the normal variation, and start a new stage after a deliberate change."
    )
    return Check("drift", False, finding, advice, lag_one)


def _levels(model: BatchModel) -> pd.DataFrame:
    """Return each batch's length, and each variable's level: its distance from the usual means of the phases.

    The phases count by their usual lengths, so that a long or a missing phase does not pass for a change of level.
    """
    summaries = model.reference_summaries.to_numpy()
    distances = np.nan_to_num(summaries - model.components.mean)
    weights = np.array([0 if kind.phase is None else model.band.lengths[kind.phase] for kind in model.summaries])
    levels = {}
    for variable, name in enumerate(model.variables):
        is_level = [summary.statistic == MEAN and summary.variable == variable for summary in model.summaries]
        levels[name] = distances[:, is_level] @ weights[is_level]
    is_length = [summary.statistic == LENGTH for summary in model.summaries]
    levels[_BATCH_LENGTH] = summaries[:, is_length].sum(axis=1)
    return pd.DataFrame(levels)
