"""Fitted limits or the textbook's? Each is tried on the reference's own rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.cache import cached, throwaway
from ..base.errors import InputError
from ..base.phrases import rounded
from ..models.plant.behaviour import Behaviour
from ..study.choices import Exclusion
from ..study.reference_data import ReferenceData
from ..study.schemes.scheme import Scheme
from ..study.study import Study, dispersion_scheme_of, mean_scheme_of, parts_of, reference_data_in_force

# Runs of the reference, each charted against a fit to the rest. Halves show a drift, which would lie between the
# neighbours of a shorter run; a reference too short for them is tried in more.
FOLDS = (2, 8)
_MOST_POINTS = 20_000  # the latest are tried, which bounds the wait
_SHORT_RUN = 8
_MATERIAL = 3  # times the rate asked for


@dataclass(frozen=True)
class Backtest:
    alarms: int
    runs: int  # of neighbouring alarms
    points: int
    wanted: float

    @property
    def rate(self) -> float:
        return self.alarms / self.points

    @property
    def arl0(self) -> float:
        """The points that do not signal, per run of false alarms."""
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
        """One short run of alarms may be chance."""
        return self.rate > _MATERIAL * self.wanted and (self.runs > 2 or self.alarms > _SHORT_RUN)

    @property
    def share(self) -> str:
        return f"{rounded(100 * self.rate)}%"


def backtest(scheme: Scheme) -> Backtest | None:
    """How often a chart alarms on reference rows that it was not fitted to. None if too few are left to fit."""
    return _backtest(scheme.given(scheme.reference_data, replace(scheme.new, data=None)))


@cached(size=24)
def _backtest(scheme: Scheme) -> Backtest | None:
    return next(filter(None, (_tried(scheme, folds) for folds in FOLDS)), None)


def _tried(scheme: Scheme, folds: int) -> Backtest | None:
    signals = []
    for part in held_out_schemes(scheme, folds):
        try:
            with throwaway():
                chart = part.chart()
        except InputError:
            return None
        signals.append(chart.signals[np.isfinite(chart.statistic)])
    if not signals:
        return None
    alarms = np.concatenate(signals)
    runs = int((np.diff(alarms, prepend=False) & alarms).sum())
    return Backtest(int(alarms.sum()), runs, len(alarms), scheme.wanted_rate) if len(alarms) else None


def held_out_schemes(scheme: Scheme, folds: int) -> Iterator[Scheme]:
    """Cut the reference into consecutive parts, and yield the chart of each part against the rest."""
    good = scheme.reference_data
    training = good.training()
    data = good.rows()
    each = min(len(training.kept), _MOST_POINTS) // folds
    if not each:
        return
    tried = np.setdiff1d(training.points.rows(training.kept[-each * folds], training.kept[-1]), good.excluded_rows())
    codes = training.points.codes()[tried]
    shown = _part(good, tried)
    for fold in training.kept[-each * folds :].reshape(folds, each):
        rows = np.flatnonzero((codes >= fold[0]) & (codes <= fold[-1]))
        rest = replace(shown, exclusions=(Exclusion(tuple(rows.tolist())),))
        held = replace(data, frame=data.frame.iloc[tried[rows]], breaks=())
        yield scheme.given(rest, replace(scheme.new, data=held))


def _part(good: ReferenceData, rows: np.ndarray) -> ReferenceData:
    return replace(good, data=replace(good.rows(), frame=good.rows().frame.iloc[rows], breaks=()), exclusions=())


def departure(study: Study) -> Behaviour | None:
    """What standard limits overlook in a study's reference, if anything."""
    try:
        return replace(mean_scheme_of(study), fitted=True).behaviour()
    except InputError:
        return None


def with_suitable_limits(study: Study) -> Study:
    """For a new study: fitted limits, if the textbook's would be materially wrong and fitted ones can be had."""
    fitted = replace(study, fitted=True)
    try:
        mean_scheme_of(fitted).check()
    except InputError:
        return study
    return fitted if any(departure(part) for _, part in parts_of(study)) else study


def textbook_fault(study: Study) -> str:
    """Why standard limits do not suit this plant, in a sentence; or "" if they do."""
    if (behaviour := departure(study)) is None:
        return ""
    textbook, noun = (
        replace(study, fitted=False),
        "rows" if reference_data_in_force(study).subgroup is None else "subgroups",
    )
    for scheme, where in (
        (mean_scheme_of(textbook), f"the reference {noun}"),
        (dispersion_scheme_of(textbook), "the reference points on the Dispersion chart"),
    ):
        if (found := backtest(scheme)) and found.is_too_high:
            return f"Standard limits signal on {found.share} of {where}, because {behaviour.reason}."
    return f"Standard limits cannot be trusted on every chart, because {behaviour.reason}."
