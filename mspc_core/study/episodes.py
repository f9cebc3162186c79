"""The alarm log: consecutive alarms with one cause form an episode."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import special

from ..base.errors import InputError
from ..base.grouping import point_means
from ..base.inputs import Ints
from ..base.phrases import listing
from ..charts.chart import Chart
from ..diagnosis.directions import describe
from ..diagnosis.verdict.statement import Verdict
from . import derived
from .choices import Note
from .derived import CHART
from .labels import Labels
from .memo import depends_on
from .study import Study

NOT_DIAGNOSED = "not diagnosed yet"


@dataclass(frozen=True)
class Finding:
    summary: str
    sentence: str
    variables: tuple[str, ...]
    verdict: Verdict | None = None


@dataclass(frozen=True)
class Episode:
    chart: str  # "mean" or "spread"
    first: int  # points of that chart
    last: int
    alarms: int
    first_row: int
    last_row: int


@dataclass(frozen=True, eq=False)
class Log:
    """`table` has a row per episode, in order of time, with the fields of `Episode`.

    Only the first episodes are diagnosed at once; `findings` holds theirs, by chart and first point.
    """

    table: pd.DataFrame
    findings: dict[tuple[str, int], Finding]
    alarms: dict[str, int] = field(default_factory=dict)
    expected: dict[str, float] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, k: int) -> Episode:
        chart, *numbers = self.table.iloc[k]
        return Episode(chart, *map(int, numbers))

    def covering(self, note: Note) -> Ints:
        """The episodes that share rows with a note."""
        table = self.table
        return np.flatnonzero(
            (table.chart == note.chart) & (table.first_row <= note.last_row) & (table.last_row >= note.first_row)
        )


def charts_of(study: Study) -> dict[str, tuple[Chart, Labels]]:
    """The charts that can be drawn. Only the main one's refusal is raised."""
    charts = {"mean": (study.chart(), derived.labels(study))} if derived.has_reference(study) else {}
    try:
        charts["spread"] = study.dispersion_chart(), derived.block_labels(study)
    except InputError:
        if not charts:
            raise
    return charts


@depends_on(*CHART, "dispersion", "label")
def alarm_log(study: Study, period: tuple[int, int] | None = None) -> Log:
    """`period` is a first and a last point of the chart of the mean."""
    axis = derived.labels(study)
    low, high = axis.number(np.array(period or (0, len(axis.points) - 1)))
    findings: dict[tuple[str, int], Finding] = {}
    parts, counts, expected = [], {}, {}
    for key, (chart, labels) in charts_of(study).items():
        start, stop = labels.between(low, high)
        alarms = chart.alarms[(chart.alarms >= start) & (chart.alarms < stop)]
        counts[key], expected[key] = len(alarms), chart.alpha * np.isfinite(chart.statistic[start:stop]).sum()
        breaks = _mean_breaks(study, alarms) if key == "mean" else _spread_breaks(study, alarms)
        heads = np.flatnonzero(np.r_[True, breaks][: len(alarms)])
        heads, found = _diagnosed(study, key, alarms, heads)
        findings |= found
        tails = np.r_[heads[1:], len(alarms)][: len(heads)] - 1
        points, first, last = chart.points, alarms[heads], alarms[tails]
        ends = points.bounds[last + 1] - 1
        rows = {"first_row": points.first_rows[first], "last_row": ends if points.order is None else points.order[ends]}
        parts.append(pd.DataFrame({"chart": key, "first": first, "last": last, "alarms": tails - heads + 1} | rows))
    table = pd.concat(parts).sort_values("first_row", kind="stable", ignore_index=True)
    return Log(table, findings, counts, expected)


def _mean_breaks(study: Study, alarms: Ints) -> np.ndarray:
    """Neighbouring alarms part where there is a gap, or a step that is both beyond chance and large."""
    means, sizes = point_means(derived.values(study), derived.points(study))
    try:
        ref = study.reference()
        white = np.nan_to_num(means[alarms] - ref.mean) @ ref.whitener
    except InputError:
        model = study.components()
        white = np.nan_to_num(means[alarms] - model.mean) / model.sd
    steps = np.diff(white, axis=0)
    step, size = np.einsum("ij,ij->i", steps, steps), np.einsum("ij,ij->i", white, white)
    beyond_chance = step / (1 / sizes[alarms[1:]] + 1 / sizes[alarms[:-1]]) > special.chdtri(white.shape[1], 1e-5)
    return (np.diff(alarms) > 1) | beyond_chance & (step > np.maximum(size[1:], size[:-1]) / 4)


def _spread_breaks(study: Study, alarms: Ints) -> np.ndarray:
    """They part at a gap of two points, at a change of direction, or where other variables are behind them."""
    chart = study.dispersion_chart()
    gaps = (np.diff(alarms) > 2) | np.diff(chart.statistic[alarms] > chart.upper[alarms])
    if chart.scores is None or chart.method == "isvpc":
        return gaps
    squares, p = chart.scores[alarms] ** 2, len(chart.variables)
    weight = squares[:, :p] + np.c_[np.zeros(len(alarms)), squares[:, p:]]
    weight /= np.linalg.norm(weight, axis=1, keepdims=True)
    return gaps | (np.einsum("ij,ij->i", weight[1:], weight[:-1]) < 0.3)


def _diagnosed(study: Study, key: str, alarms: Ints, heads: Ints) -> tuple[Ints, dict[tuple[str, int], Finding]]:
    """Diagnose the runs in turn, joining to each the later ones that its shift covers."""
    budget = int(np.clip(1_000 // len(study.variables), 20, 100))
    keep, findings, k = np.ones(len(heads), dtype=bool), dict[tuple[str, int], Finding](), 0
    previous: Verdict | None = None
    for _ in range(budget):
        if k == len(heads):
            break
        last = alarms[heads[k + 1] - 1 if k + 1 < len(heads) else -1]
        found = finding(study, key, int(alarms[heads[k]]), int(last))
        verdict = found.verdict if found.variables else None
        if (
            verdict
            and previous
            and verdict.directions.equals(previous.directions)
            and verdict.start <= previous.end + 1
        ):
            keep[k] = False
        else:
            findings[key, int(alarms[heads[k]])] = found
        covered = (
            k + 1 if verdict is None else max(k + 1, int(np.searchsorted(alarms[heads], verdict.span[1], "right")))
        )
        keep[k + 1 : covered], k, previous = False, covered, verdict
    return heads[keep], findings


@depends_on(*CHART, "dispersion", "label", size=512)
def finding(study: Study, key: str, first: int, last: int) -> Finding:
    """The mean is diagnosed at the first alarm, and the spread over all the points."""
    if key == "spread":
        cause = study.dispersion_chart().cause(first, last)
        return Finding(cause.summary, cause.sentence(), (cause.table["variable"].iloc[0],))
    try:
        verdict = study.verdict(first)
    except InputError as error:
        if study.chart_type != "pca":
            return Finding("no verdict", str(error), ())
        names = derived.main_contributors(study, first)
        return Finding(f"mostly {listing(names)}", f"The largest contributions come from {listing(names)}.", names)
    summary = describe(verdict.directions[verdict.named.index]) if len(verdict.named) else "no variable stands out"
    sentence = verdict.sentence(derived.labels(study).short, study.units)
    unsure = " (thin evidence)" if verdict.thin and len(verdict.named) else ""
    unsure += " (may be spread)" if spread_signals_too(study, first, last) else ""
    return Finding(summary + unsure, sentence, tuple(verdict.named.index[verdict.named >= 0.5]), verdict)


def spread_signals_too(study: Study, *points: int) -> bool:
    """Whether the dispersion chart is above its limit on the rows of all these points of the mean's chart."""
    try:
        chart = study.dispersion_chart()
    except InputError:
        return False
    blocks = [derived.blocks(study).point_of(derived.points(study).rows(point)[0]) for point in points]
    return bool((chart.statistic[blocks] > chart.upper[blocks]).all())


def finding_of(study: Study, log: Log, episode: Episode) -> Finding:
    known = log.findings.get((episode.chart, episode.first))
    return known or finding(study, episode.chart, episode.first, episode.last)


def notes_by_episode(study: Study, log: Log) -> dict[int, list[Note]]:
    found: dict[int, list[Note]] = {}
    for note in study.notes:
        for k in log.covering(note).tolist():
            found.setdefault(k, []).append(note)
    return found


def loose_notes(study: Study, log: Log, period: tuple[int, int] | None = None) -> Iterator[Note]:
    """Those in the period whose rows no longer signal."""
    rows = derived.points(study).rows(*period) if period else np.array([0, len(derived.new_rows(study))])
    for note in study.notes:
        if note.last_row >= rows.min() and note.first_row <= rows.max() and not len(log.covering(note)):
            yield note


def pareto(study: Study, log: Log) -> pd.Series:
    """How many diagnosed episodes name each variable, leaving out those marked as false alarms."""
    marked = notes_by_episode(study, log).items()
    false = {(log[k].chart, log[k].first) for k, notes in marked if all(note.status == "false alarm" for note in notes)}
    counts = Counter(name for key, found in log.findings.items() if key not in false for name in found.variables)
    return pd.Series(dict(counts.most_common()), dtype=int)


def annotated(study: Study, note: Note, seen: Note | None = None) -> Study:
    """The study with this note, which its writer made by editing `seen`.

    If someone else has changed that note meanwhile, both texts are kept.
    """
    same = [old for old in study.notes if (old.chart, old.first_row) == (note.chart, note.first_row)]
    before = seen or Note(note.chart, note.first_row, note.last_row)

    def merged(ours: str, theirs: str, original: str) -> str:
        if theirs in (original, ours):
            return ours
        return theirs if ours == original else "\n".join(filter(None, [theirs, ours]))

    for old in same:
        status = old.status if note.status == before.status else note.status
        cause, action = merged(note.cause, old.cause, before.cause), merged(note.action, old.action, before.action)
        note = replace(note, status=status, cause=cause, action=action)
    others = [old for old in study.notes if old not in same]
    blank = note.status == "open" and not (note.cause or note.action)
    return replace(study, notes=tuple(sorted(others + [note] * (not blank), key=lambda n: (n.first_row, n.chart))))
