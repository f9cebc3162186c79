"""Choosing between fitted and standard limits, by trying each on held-out rows of the reference data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.cache import cached, temporary_cache
from ..base.errors import InputError
from ..base.phrases import rounded
from ..models.plant.behaviour import Behaviour
from ..rows.dataset import Dataset
from ..study.choices import Exclusion
from ..study.schemes.scheme import Scheme
from ..study.study import Study, dispersion_scheme_of, mean_scheme_of, parts_of, reference_data_in_force

# The reference is cut into so many consecutive parts, and each is charted against a fit to the rest. Halves show a
# drift, which would lie between the neighbours of a shorter part. A reference too short for halves is cut into more.
FOLDS = (2, 8)
_MOST_POINTS = 20_000  # Only so many of the latest points are tried, which bounds the wait.
_SHORT_RUN = 8  # So many alarms, in one or two runs, may be chance.
_TOLERATED_RATIO = 3  # A false-alarm rate is too high if it is more than so many times the target.


@dataclass(frozen=True)
class Backtest:
    """The false `alarms` among so many held-out `points`.

    `runs` counts the runs of neighbouring alarms, and `wanted` is the target rate per point.
    """

    alarms: int
    runs: int
    points: int
    wanted: float

    @property
    def rate(self) -> float:
        """The false alarms per point."""
        return self.alarms / self.points

    @property
    def arl0(self) -> float:
        """The estimated ARL₀: the points that do not signal, per run of false alarms."""
        return (self.points - self.alarms) / self.runs if self.runs else np.inf

    @property
    def arl0_interval(self) -> tuple[float, float]:
        """A 90% confidence interval for ARL₀, taking the number of runs of false alarms as a Poisson count."""
        in_control = self.points - self.alarms
        low = in_control / special.gammaincinv(self.runs + 1, 0.95)
        high = in_control / special.gammaincinv(self.runs, 0.05) if self.runs else np.inf
        return float(low), float(high)

    @property
    def is_too_high(self) -> bool:
        """Whether the rate is far above its target, on more evidence than one or two short runs of alarms."""
        return self.rate > _TOLERATED_RATIO * self.wanted and (self.runs > 2 or self.alarms > _SHORT_RUN)

    @property
    def share(self) -> str:
        """The rate as a percentage, such as "1.2%"."""
        return f"{rounded(100 * self.rate)}%"


def backtest(scheme: Scheme) -> Backtest | None:
    """Count a chart's alarms on reference rows that it was not fitted to. Return None if too few are left to fit."""
    return _backtest(without_new_data(scheme))


def without_new_data(scheme: Scheme) -> Scheme:
    """Return the scheme without its new rows, so that a result that is cached on it outlasts an append."""
    return scheme.given(scheme.reference_data, replace(scheme.new, data=None))


@cached(size=24)
def _backtest(scheme: Scheme) -> Backtest | None:
    for folds in FOLDS:
        result = _backtest_in_folds(scheme, folds)
        if result:
            return result
    return None


def _backtest_in_folds(scheme: Scheme, folds: int) -> Backtest | None:
    signals_by_fold = []
    for part in held_out_schemes(scheme, folds):
        try:
            with temporary_cache():
                chart = part.chart()
        except InputError:
            return None
        signals_by_fold.append(chart.signals[np.isfinite(chart.statistic)])
    if not signals_by_fold:
        return None
    signals = np.concatenate(signals_by_fold)
    if not len(signals):
        return None
    begins_run = np.diff(signals, prepend=False) & signals
    return Backtest(
        alarms=int(signals.sum()), runs=int(begins_run.sum()), points=len(signals), wanted=scheme.wanted_rate
    )


def held_out_schemes(scheme: Scheme, folds: int) -> Iterator[Scheme]:
    """Cut the reference into consecutive parts, and yield the chart of each part against the rest."""
    reference_data = scheme.reference_data
    training = reference_data.training()
    data = reference_data.rows()
    fold_size = min(len(training.kept), _MOST_POINTS) // folds
    if not fold_size:
        return
    tried_points = training.kept[-fold_size * folds :]
    tried_rows = np.setdiff1d(training.points.rows(tried_points[0], tried_points[-1]), reference_data.excluded_rows())
    point_of_row = training.points.codes()[tried_rows]
    tried_reference = replace(reference_data, data=_only_rows(data, tried_rows), exclusions=())
    for fold in tried_points.reshape(folds, fold_size):
        in_fold = np.flatnonzero((point_of_row >= fold[0]) & (point_of_row <= fold[-1]))
        rest = replace(tried_reference, exclusions=(Exclusion(tuple(in_fold.tolist())),))
        held_out = replace(scheme.new, data=_only_rows(data, tried_rows[in_fold]))
        yield scheme.given(rest, held_out)


def _only_rows(data: Dataset, rows: np.ndarray) -> Dataset:
    return replace(data, frame=data.frame.iloc[rows], breaks=())


def overlooked_behaviour(study: Study) -> Behaviour | None:
    """Return the behaviour in a study's reference that standard limits overlook, or None if there is none."""
    try:
        return replace(mean_scheme_of(study), fitted=True).behaviour()
    except InputError:
        return None


def with_suitable_limits(study: Study) -> Study:
    """Return a new study with fitted limits, if standard ones would be materially wrong and a fit is possible."""
    if study.of_batches:  # Their limits always come from held-out batches.
        return study
    fitted = replace(study, fitted=True)
    try:
        mean_scheme_of(fitted).check()
    except InputError:
        return study
    return fitted if any(overlooked_behaviour(part) for _, part in parts_of(study)) else study


def standard_limits_warning(study: Study) -> str:
    """Say in a sentence why standard limits do not suit this plant, or return "" if they do."""
    behaviour = overlooked_behaviour(study)
    if behaviour is None:
        return ""
    standard = replace(study, fitted=False)
    noun = "rows" if reference_data_in_force(study).subgroup is None else "subgroups"
    for scheme, where in (
        (mean_scheme_of(standard), f"the reference {noun}"),
        (dispersion_scheme_of(standard), "the reference points on the Dispersion chart"),
    ):
        result = backtest(scheme)
        if result and result.is_too_high:
            return f"Standard limits signal on {result.share} of {where}, because {behaviour.reason}."
    return f"Standard limits cannot be trusted on every chart, because {behaviour.reason}."
