"""Where one batch differs from the good ones, and the sentences that say so."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...base.inputs import Bools, Floats, Ints
from ...base.phrases import capital, count
from .band import Band
from .features import LENGTH, MEAN, OTHER_PHASES, SD, BatchSummary, jump_sizes
from .peaks import BAND_WIDTH, PeakRatios
from .samples import Phases, Samples

_LONGEST_RETURN = 2  # A curve that returns to the band for at most so many samples is still in the same departure.
_UNUSUAL_SUMMARY = 3.0  # In standard deviations. A summary that is further from its mean is worth a sentence.


@dataclass(frozen=True, eq=False)
class BatchCurves:
    """One batch's samples, with the band of the good batches."""

    variables: tuple[str, ...]
    phases: Phases
    band: Band
    samples: Samples

    @property
    def length(self) -> int:
        """The number of samples in the batch."""
        return int(self.samples.lengths.sum() + self.samples.n_other.sum())

    @cached_property
    def phase_of_sample(self) -> Ints:
        """The phase of each sample in order of time, or -1 in a phase that the reference lacks."""
        return self.in_time_order(self.samples.phase, absent=-1)

    @cached_property
    def _places(self) -> Ints:
        return self.band.places_of(self.samples)

    def in_time_order(self, by_sample: np.ndarray, absent: float = np.nan) -> np.ndarray:
        """Return numbers that are in the order of `samples` in the order of time."""
        ordered = np.full(self.length, absent, dtype=by_sample.dtype)
        ordered[self.samples.positions] = by_sample
        return ordered

    def table(self, variable: str) -> pd.DataFrame:
        """Return a variable's "reading" at each sample, with the band's "mean", "sd", "lower" and "upper" edge."""
        row = self.variables.index(variable)
        mean = self.in_time_order(self.band.mean[row, self._places])
        sd = self.in_time_order(self.band.sd[row, self._places])
        columns = {"reading": self.in_time_order(self.samples.values[row]), "mean": mean, "sd": sd}
        return pd.DataFrame(columns | {"lower": mean - BAND_WIDTH * sd, "upper": mean + BAND_WIDTH * sd})

    def scores(self, variable: int) -> Floats:
        """Return each reading's distance from the band's mean in its standard deviations, in order of time."""
        distances = self.samples.values[variable] - self.band.mean[variable, self._places]
        return self.in_time_order(distances / self.band.sd[variable, self._places])


@dataclass(frozen=True)
class Departure:
    """One way in which a batch differs from the good ones.

    Attributes
    ----------
    statistic
        What differs: the level of a curve (`MEAN`), its spread (`SD`), a `LENGTH`, or the `OTHER_PHASES`.
    variable
        The curve's name, or None if the departure is about the batch's phases.
    first, last
        The samples, as positions in the batch from 0. For a phase that is missing, `last` is below `first`.
    direction
        1 for high, long or more varied, and -1 for the opposite.
    where
        The phases of those samples, in words.
    severity
        The sum of the squared distances from the good batches, in standard deviations. It only ranks departures.
    """

    statistic: str
    variable: str | None
    first: int
    last: int
    direction: int
    where: str
    severity: float

    @property
    def is_of_level(self) -> bool:
        """Whether a curve was high or low."""
        return self.statistic == MEAN

    @property
    def brief(self) -> str:
        """A few words for the log, such as "Pressure high"."""
        if self.statistic == OTHER_PHASES:
            return "unknown phase"
        if self.statistic == LENGTH and self.last < self.first:
            return f"{self.where} missing"
        if self.statistic == LENGTH:
            return f"{self.where} {self._word('long', 'short')}"
        if self.statistic == SD:
            return f"{self.variable} varied {self._word('more', 'less')}"
        return f"{self.variable} {self._word('high', 'low')}"

    @property
    def sentence(self) -> str:
        """The departure in a sentence, in which samples are counted from 1."""
        n_samples = self.last - self.first + 1
        span = f"from sample {self.first + 1:,} to {self.last + 1:,}"
        if n_samples == 1:
            span = f"at sample {self.first + 1:,}"
        if self.statistic == OTHER_PHASES:
            return f"The batch was in a phase that no reference batch has, {span}."
        if self.statistic == LENGTH and n_samples < 1:
            return f"{capital(self.where)} is missing."
        if self.statistic == LENGTH:
            comparison = self._word("longer", "shorter")
            return f"{capital(self.where)} was {comparison} than usual, with {count(n_samples, 'sample')}."
        if self.statistic == SD:
            return f"{self.variable} varied {self._word('more', 'less')} than usual in {self.where}."
        return f"{self.variable} was {self._word('high', 'low')} {span}, in {self.where}."

    def _word(self, upwards: str, downwards: str) -> str:
        return upwards if self.direction > 0 else downwards


def find_departures(
    curves: BatchCurves, summary_scores: Mapping[BatchSummary, float], peak_ratios: PeakRatios
) -> list[Departure]:
    """Return a batch's departures, the worst first.

    A run of readings that are outside the band, or in a phase that has shifted as a whole, is the plainest account.
    A peak or another summary that is unusual is added where no such run accounts for it.
    """
    departures: list[Departure] = []

    def add(departure: Departure) -> None:
        if not any(_accounts_for(earlier, departure) for earlier in departures):
            departures.append(departure)

    for variable in range(len(curves.variables)):
        scores = curves.scores(variable)
        shifts = _shifted_phases(curves, variable, scores, summary_scores)
        departures += _runs(curves, variable, scores, shifts)
        for peak in _peaks(curves, variable, scores, peak_ratios):
            add(peak)
    for summary, score in summary_scores.items():
        if abs(score) > _UNUSUAL_SUMMARY:
            add(_of_summary(curves, summary, score))
    return sorted(departures, key=lambda departure: -departure.severity)


def _accounts_for(earlier: Departure, later: Departure) -> bool:
    overlaps = earlier.first <= later.last and later.first <= earlier.last
    return overlaps and later.variable is not None and earlier.variable == later.variable


def _of_level(curves: BatchCurves, variable: int, first: int, last: int, direction: int, severity: float) -> Departure:
    phases = pd.unique(curves.phase_of_sample[first : last + 1])
    where = curves.phases.in_words(*phases[phases >= 0])
    return Departure(MEAN, curves.variables[variable], first, last, direction, where, severity)


def _shifted_phases(
    curves: BatchCurves, variable: int, scores: Floats, summary_scores: Mapping[BatchSummary, float]
) -> Floats:
    """Return each sample's share of its phase's shift, as a signed square of the score of the phase's mean.

    It is 0 unless the mean is unusual, and no reading stands out from the rest of the phase. A few readings of such a
    phase may pass the edge of the band by chance, and they must not be told as brief departures.
    """
    shifts = np.zeros(len(scores))
    for phase in range(len(curves.phases.names)):
        score = summary_scores.get(BatchSummary(MEAN, variable, phase), np.nan)
        samples = np.flatnonzero((curves.phase_of_sample == phase) & ~np.isnan(scores))
        if not (abs(score) > _UNUSUAL_SUMMARY and len(samples)):
            continue
        if np.abs(scores[samples] - np.median(scores[samples])).max() <= BAND_WIDTH:
            shifts[samples] = score * abs(score) / len(samples)
    return shifts


def _runs(curves: BatchCurves, variable: int, scores: Floats, shifts: Floats) -> Iterator[Departure]:
    """Yield each run of readings that are high, and each that are low. An empty cell does not end a run."""
    read = np.flatnonzero(~np.isnan(scores))
    if not len(read):
        return
    # Where the band is very narrow, as when a valve is shut, a slight delay has a huge score. It must not rank first.
    sd = curves.table(curves.variables[variable])["sd"].to_numpy()
    ranked_scores = np.maximum(np.abs(scores) * np.minimum(sd / np.nanmean(sd), 1), BAND_WIDTH)
    severities = np.maximum(np.where(np.abs(scores) > BAND_WIDTH, ranked_scores**2, 0), np.abs(shifts))
    for direction in (1, -1):
        departing = np.flatnonzero(_high_stretches(direction * scores[read]) | (direction * shifts[read] > 0))
        for run in np.split(departing, np.flatnonzero(np.diff(departing) > _LONGEST_RETURN + 1) + 1):
            if len(run):
                samples = read[run]
                severity = float(severities[samples].sum())
                yield _of_level(curves, variable, int(samples[0]), int(samples[-1]), direction, severity)


def _high_stretches(scores: Floats) -> Bools:
    """Return which scores are above the band, or beside such a stretch and at least half as high as its top.

    Heights count from the median score. Without the neighbours, a bump that only just passes the edge of the band
    would be told as much briefer than it was.
    """
    is_high = scores > BAND_WIDTH
    edges = np.flatnonzero(np.diff(is_high, prepend=False, append=False))
    baseline = max(float(np.median(scores)), 0.0)
    for start, stop in edges.reshape(-1, 2).tolist():
        half_height = (scores[start:stop].max() + baseline) / 2
        if half_height < BAND_WIDTH:
            low = np.flatnonzero(scores < half_height)
            is_high[low[low < start].max(initial=-1) + 1 : low[low >= stop].min(initial=len(scores))] = True
    return is_high


def _peaks(curves: BatchCurves, variable: int, scores: Floats, ratios: PeakRatios) -> Iterator[Departure]:
    """Yield the samples around each of a variable's peaks that is beyond its limit, down to half of its height."""
    departure_ratio = ratios.departures[0, variable]
    jump_ratio = ratios.jumps[0, variable]
    if not (departure_ratio > 1 or jump_ratio > 1):
        return
    phase_medians = pd.Series(scores).groupby(curves.phase_of_sample).transform("median")
    heights = np.nan_to_num(scores - phase_medians.to_numpy())
    tops = []
    if departure_ratio > 1:
        tops.append((int(np.abs(heights).argmax()), departure_ratio))
    if jump_ratio > 1:
        jumps = curves.in_time_order(jump_sizes(curves.samples, curves.samples.values[variable]))
        after = int(np.nanargmax(jumps))
        tops.append((max(after - 1, after, key=lambda sample: abs(heights[sample])), jump_ratio))
    for top, ratio in tops:
        direction = 1 if heights[top] > 0 else -1
        # If most of a phase is beyond the band, a return towards the band is no departure. A run accounts for the rest.
        if direction * phase_medians.iloc[top] < -BAND_WIDTH and direction * scores[top] <= BAND_WIDTH:
            continue
        low = np.flatnonzero(direction * heights < abs(heights[top]) / 2)
        first = int(low[low < top].max(initial=-1)) + 1
        last = int(low[low > top].min(initial=len(heights))) - 1
        # A peak at its limit ranks with readings at the edge of the band.
        severity = float((BAND_WIDTH * ratio) ** 2 * (last - first + 1))
        yield _of_level(curves, variable, first, last, direction, severity)


def _of_summary(curves: BatchCurves, summary: BatchSummary, score: float) -> Departure:
    where = "the batch"
    samples = np.arange(curves.length)
    if summary.statistic == OTHER_PHASES:
        samples = np.flatnonzero(curves.phase_of_sample < 0)
    elif summary.phase is not None:
        where = curves.phases.in_words(summary.phase)
        samples = np.flatnonzero(curves.phase_of_sample == summary.phase)
    first = int(samples[0]) if len(samples) else 0
    # A length counts only the phase's own samples, even if another phase comes between them.
    last = first + len(samples) - 1 if summary.statistic == LENGTH else int(samples.max(initial=-1))
    variable = None if summary.variable is None else curves.variables[summary.variable]
    return Departure(summary.statistic, variable, first, last, int(np.sign(score)), where, score**2)
