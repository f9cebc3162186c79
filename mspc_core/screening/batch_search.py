"""Finds the unusual batches of a reference, even if they are so many that they mask each other.

A batch that is judged against all the others passes if a few of those have the same fault. So the search starts from
the most typical half of the batches, and admits the others as they pass its chart. This is a forward search, and its
start is improved by concentration steps, as in the minimum covariance determinant estimator.
"""

from contextlib import suppress

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.grouping import Grouping
from ..base.inputs import Floats, Ints
from ..charts.batch import chart_of_features
from ..charts.chart import Chart
from ..models.batches.model import DEFAULT_ALPHA, BatchModel, fit_batches
from ..models.training import LEAST_PCA_ROWS

_CONCENTRATION_STEPS = 3  # The start has nearly always settled by then.
# A summary's scale is this quantile of its distances from the median. Unlike their median, it is not 0 if half tie.
_SCALE_QUANTILE = 0.75
_LEAST_SCALE = 0.1  # The scale is at least this share of the summary's standard deviation, or of the gauge's step.


class BatchSearch:
    """The search among the batches that a `model` was fitted to. `frame` is its table, whose rows form `batches`."""

    def __init__(self, model: BatchModel, frame: pd.DataFrame, batches: Grouping) -> None:
        self._model = model
        self._frame = frame
        self._batches = batches

    def unusual_batches(self, alpha: float) -> Ints:
        """Return the positions of the batches that signal against a model of all the usual ones."""
        kept = self._model.kept
        first_result = self._search_from(kept[np.argsort(_robust_distances(self._model), kind="stable")], alpha)
        if not len(first_result):
            return first_result
        # Faulty batches that are very alike can pass for typical ones. They often come in a run, so the earliest and
        # the latest batches are tried as starts too.
        results = [first_result]
        for ranking in (kept, kept[::-1]):
            with suppress(InputError):  # That half may lack a variable.
                results.append(self._search_from(ranking, alpha))
        return min(results, key=self._scatter_without)

    def _scatter_without(self, unusual: Ints) -> float:
        """Return the mean log standard deviation of the other batches' summaries, relative to that of all batches."""
        others = self._fitted_to(np.setdiff1d(self._model.kept, unusual)).components
        whole = self._model.components
        ratios = pd.Series(others.sd, others.variables) / pd.Series(whole.sd, whole.variables)
        return float(np.log(ratios).mean())

    def _search_from(self, ranking: Ints, alpha: float) -> Ints:
        """Return the batches that are never admitted, if the search starts from the first half of this ranking."""
        usual = self._typical_half(ranking)
        unusual = np.setdiff1d(self._model.kept, usual)
        while len(unusual):
            chart = self._chart(self._fitted_to(usual), alpha)
            passing = unusual[~chart.signals[unusual]]
            if not len(passing):
                break
            # Only the nearer half is admitted, so that a doubtful batch is judged last, by the best model.
            nearest_first = passing[np.argsort(chart.statistic[passing], kind="stable")]
            usual = np.union1d(usual, nearest_first[: len(passing) // 2 + 1])
            unusual = np.setdiff1d(unusual, usual)
        return unusual

    def _typical_half(self, ranking: Ints) -> Ints:
        """Improve on the first half of the ranking, and return that many batches, or as many as a model needs."""
        kept = self._model.kept
        size = max(len(kept) // 2, LEAST_PCA_ROWS)
        typical = ranking[:size]
        for _ in range(_CONCENTRATION_STEPS):
            model = self._fitted_to(typical)
            errors = self._chart(model, DEFAULT_ALPHA).parts["spe"].statistic.copy()
            errors[model.kept] = model.components.held_out[:, 1]  # A batch would fit its own model too well.
            typical = kept[np.argsort(errors[kept], kind="stable")[:size]]
        return typical

    def _fitted_to(self, chosen: Ints) -> BatchModel:
        left_out = np.delete(self._batches.first_rows, chosen)
        model = self._model
        return fit_batches(self._frame, model.variables, self._batches, model.phases.column, exclude=left_out)

    def _chart(self, model: BatchModel, alpha: float) -> Chart:
        features = model.features(model.samples(self._frame, self._batches))
        return chart_of_features(model, features, self._batches, alpha)


def _robust_distances(model: BatchModel) -> Floats:
    """Return each batch's mean squared distance from the medians of the summaries and the jumps, on robust scales."""
    features = pd.DataFrame(np.c_[model.reference_summaries, model.peaks.jumps])
    distances = (features - features.median()).abs()
    least_scales = _LEAST_SCALE * np.r_[model.components.sd, model.peaks.steps]
    scales = np.fmax(distances.quantile(_SCALE_QUANTILE), least_scales)
    return np.asarray(((distances / scales) ** 2).mean(axis=1))
