"""One variable of a batch process over many batches: its curves on a common axis, and its summaries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.grouping import from_sizes
from ..base.inputs import Floats, Ints
from ..models.batches.features import MEAN
from ..models.batches.peaks import BAND_WIDTH
from ..models.batches.samples import Phases, Samples
from ..study.schemes.batch import BatchScheme

RANGE_WIDTH = 3  # The reference range of a summary reaches this many standard deviations to each side of its mean.
_MOST_ALARM_CURVES = 15  # More curves than this cannot be told apart.
_MOST_OTHER_CURVES = 25  # So many show how the batches without an alarm vary.


class BatchSegment(NamedTuple):
    """The batch chart of one stage of one product, and the positions of its batches in the whole study."""

    scheme: BatchScheme
    places: Ints

    def within(self, period: tuple[int, int]) -> Ints:
        """Return the segment's own positions of its batches from the first to the last point of a period."""
        first, last = period
        return np.flatnonzero((self.places >= first) & (self.places <= last))


def _summary_scores(scheme: BatchScheme) -> Floats:
    """Return the new batches' summaries in standard deviations from the reference's means."""
    components = scheme.components()
    return np.asarray((scheme.features().summaries - components.mean) / components.sd)


def furthest_phase_means(scheme: BatchScheme) -> Floats:
    """Return, by new batch and variable, the standardised mean of the phase that is furthest from the reference."""
    model = scheme.batch_model()
    scores = _summary_scores(scheme)
    furthest = np.full((len(scores), len(model.variables)), np.nan)
    for column, summary in enumerate(model.summaries):
        if summary.statistic == MEAN:
            so_far = furthest[:, summary.variable]
            is_further = np.isnan(so_far) | (np.abs(scores[:, column]) > np.abs(so_far))
            furthest[is_further, summary.variable] = scores[is_further, column]
    return furthest


def peak_ratios(scheme: BatchScheme) -> Floats:
    """Return, by new batch and variable, the larger of the brief departure and the jump as a multiple of its limit."""
    ratios = scheme.batch_model().peaks.ratios(scheme.features(), scheme.wanted_rate)
    return np.asarray(np.fmax(ratios.departures, ratios.jumps))


@cached(size=8)
def _deviations(scheme: BatchScheme) -> Floats:
    """Return, by new batch and variable, the largest peak or summary. Beyond its limit or range, it is above 1."""
    deviations = peak_ratios(scheme)
    scores = np.abs(_summary_scores(scheme)) / RANGE_WIDTH
    for column, summary in enumerate(scheme.batch_model().summaries):
        if summary.variable is not None:
            deviations[:, summary.variable] = np.fmax(deviations[:, summary.variable], scores[:, column])
    return np.nan_to_num(deviations)


class BatchAlarms(NamedTuple):
    """How many of a period's charted batches signal, and the `variables` that stand out in those, the worst first."""

    n_batches: int
    n_alarms: int
    variables: list[str]


def batch_alarms(segments: Sequence[BatchSegment], period: tuple[int, int]) -> BatchAlarms:
    """Count the alarms of a period, and rank the variables by how often and how far they stand out in them."""
    variables = segments[0].scheme.new.variables
    weights = np.zeros(len(variables))
    n_batches = 0
    n_alarms = 0
    for segment in segments:
        chart = segment.scheme.chart()
        batches = segment.within(period)
        alarms = batches[chart.signals[batches]]
        n_batches += int(np.isfinite(chart.statistic[batches]).sum())
        n_alarms += len(alarms)
        # On the log scale, one wild batch does not outweigh a fault that comes again and again.
        weights += np.log(_deviations(segment.scheme)[alarms].clip(1)).sum(axis=0)
    worst_first = np.argsort(-weights, kind="stable")
    return BatchAlarms(n_batches, n_alarms, [variables[column] for column in worst_first if weights[column]])


class StretchedCurve(NamedTuple):
    """One batch's `readings` at their `places` in the band. `point` is the batch's position in the whole study."""

    point: int
    signals: bool
    places: Floats
    readings: Floats


@dataclass(frozen=True, eq=False)
class CurveOverlay:
    """One variable's curves, each stretched phase by phase to the usual lengths, with the band of the reference.

    `band` has a "mean", a "lower" and an "upper" edge for each place, counted from 1. `lengths` has the number of
    places in each of the `phases`. The `curves` are some or all of a period's `n_batches`.
    """

    band: pd.DataFrame
    phases: Phases
    lengths: Ints
    curves: list[StretchedCurve]
    n_batches: int


@cached(size=8)
def curve_overlay(segment: BatchSegment, name: str, period: tuple[int, int], picked: int | None) -> CurveOverlay:
    """Return a variable's curves in a period. The batch at the point `picked` is among them, if the segment has it."""
    scheme = segment.scheme
    model = scheme.batch_model()
    variable = model.variables.index(name)
    batches = segment.within(period)
    chosen = np.union1d(_worth_drawing(scheme, variable, batches), np.flatnonzero(segment.places == picked))
    curves = []
    for batch in chosen.tolist():
        rows = scheme.new.rows().frame.iloc[scheme.new.points().rows(batch)]
        samples = model.samples(rows, from_sizes(np.array([len(rows)])))
        places, readings = _stretched(samples, variable, model.band.lengths)
        curves.append(StretchedCurve(int(segment.places[batch]), bool(scheme.chart().signals[batch]), places, readings))
    mean = model.band.mean[variable]
    margin = BAND_WIDTH * model.band.sd[variable]
    band = pd.DataFrame({"mean": mean, "lower": mean - margin, "upper": mean + margin}, np.arange(1, len(mean) + 1))
    return CurveOverlay(band, model.phases, model.band.lengths, curves, len(batches))


def _worth_drawing(scheme: BatchScheme, variable: int, batches: Ints) -> Ints:
    """Return the alarms in which a variable stands out most, and other batches that are evenly spaced in time."""
    signals = scheme.chart().signals[batches]
    alarms = batches[signals]
    worst_first = alarms[np.argsort(-_deviations(scheme)[alarms, variable], kind="stable")]
    others = batches[~signals]
    evenly = np.linspace(0, len(others) - 1, min(len(others), _MOST_OTHER_CURVES)).round().astype(int)
    return np.concatenate([worst_first[:_MOST_ALARM_CURVES], others[evenly]])


def _stretched(samples: Samples, variable: int, lengths: Ints) -> tuple[Floats, Floats]:
    """Return one batch's places and readings. An empty reading breaks the curve where a phase is missing."""
    first_places = np.cumsum(lengths) - lengths
    places = 0.5 + first_places[samples.phase] + samples.progress * lengths[samples.phase]
    gaps = 1 + np.flatnonzero(np.diff(samples.phase) > 1)
    return np.insert(places, gaps, places[gaps]), np.insert(samples.values[variable], gaps, np.nan)


class SummaryChoices(NamedTuple):
    """The `names` of a variable's summaries and of the lengths.

    `most_unusual` is the variable's summary that is furthest outside its reference range, or else its first.
    """

    names: list[str]
    most_unusual: str


def summary_choices(segment: BatchSegment, name: str, period: tuple[int, int]) -> SummaryChoices:
    """Return the summaries that can be shown with a variable's curves in a period."""
    model = segment.scheme.batch_model()
    variable = model.variables.index(name)
    own = [column for column, summary in enumerate(model.summaries) if summary.variable == variable]
    lengths = [column for column, summary in enumerate(model.summaries) if summary.variable is None]
    scores = np.nan_to_num(_summary_scores(segment.scheme)[segment.within(period)][:, own])
    excess = np.log((np.abs(scores) / RANGE_WIDTH).clip(1)).sum(axis=0)
    names = model.reference_summaries.columns
    return SummaryChoices(list(names[own + lengths]), names[own[excess.argmax()]])


@cached(size=8)
def summary_run(segments: Sequence[BatchSegment], summary: str) -> pd.DataFrame:
    """Return a summary's "value" in each batch, indexed by the study's points, and whether the batch "signals".

    The "centre", "lower" and "upper" columns give the range of the batch's own reference. A batch has no value if it
    lacks the summary, or if its reference does.
    """
    runs = []
    for scheme, places in segments:
        model = scheme.batch_model()
        values = pd.DataFrame(scheme.features().summaries[: len(places)], places, model.reference_summaries.columns)
        centre = pd.Series(model.components.mean, values.columns).get(summary, np.nan)
        margin = RANGE_WIDTH * pd.Series(model.components.sd, values.columns).get(summary, np.nan)
        # A length or a standard deviation cannot be negative.
        is_level = any(
            name == summary and kind.statistic == MEAN for name, kind in zip(values, model.summaries, strict=True)
        )
        columns = {
            "value": values.get(summary, np.nan),
            "signals": scheme.chart().signals[: len(places)],
            "centre": centre,
            "lower": centre - margin if is_level else np.maximum(centre - margin, 0),
            "upper": centre + margin,
        }
        runs.append(pd.DataFrame(columns, places))
    return pd.concat(runs)
