"""How many messages a fed study sends on the seven plants, and how many faults get one. No setting is changed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.feeding import events_between
from mspc_core.review import alarm_log

from .common import table
from .plant_scoring import insert_faults, plain_outliers
from .plant_splits import Split, measurements, splits

_PIECE = 100  # rows that are fed at a time
_MOST_PIECES = 30  # A longer split is fed in larger pieces, which keeps the run short.
_TRIES = 4  # inserted faults of each kind, in each split
_MOST_MESSAGES = 3  # per 1,000 healthy rows
_LEAST_ANNOUNCED = 0.95


def _study(split: Split, new: pd.DataFrame) -> mspc.Study:
    reference = mspc.Dataset(measurements(split.reference))
    variables = tuple(split.variables)
    return mspc.Study(
        variables=variables, reference_data=reference, new_data=mspc.Dataset(measurements(new)), fitted=True
    )


def announced_rows(study: mspc.Study, first: int, stop: int, piece: int = _PIECE) -> Iterator[tuple[int, str]]:
    """Feed the rows from `first` to `stop` in pieces. Yield the first row and the chart of each message's episode."""
    assert study.new_data is not None
    rows = study.new_data.frame
    old = replace(study, new_data=mspc.Dataset(rows[:first]) if first else None)
    for end in [*range(first + piece, stop, piece), stop]:
        new = replace(study, new_data=mspc.Dataset(rows[:end]))
        news = events_between(old, new)
        for k in news.begun:
            episode, _ = news.episodes[k]
            yield episode.first_row, episode.chart
        old = new


def _healthy_messages(split: Split) -> dict[str, float]:
    """Count the messages whose episodes begin on healthy rows. A plain outlier is not healthy."""
    is_healthy = (split.label("_fault") == 0) & ~plain_outliers(split)
    piece = max(_PIECE, len(is_healthy) // _MOST_PIECES)
    messages = announced_rows(_study(split, split.new), 0, len(is_healthy), piece)
    charts = [chart for row, chart in messages if is_healthy[row]]
    return {chart: 1_000 * charts.count(chart) / is_healthy.sum() for chart in ("mean", "spread", "level")}


def _faults_announced(split: Split) -> Iterator[bool]:
    """Yield, for each labelled or inserted fault that the chart finds, whether an episode begins during it."""
    study = _study(split, split.new)
    signals = study.chart().signals
    log = alarm_log(study, brief=True)
    is_faulty = split.label("_fault") == 1
    for run in pd.unique(split.label("_run")[is_faulty]):
        rows = np.flatnonzero(is_faulty & (split.label("_run") == run))
        if signals[rows].any():
            yield bool(log.table["first_row"].between(rows[0], rows[-1]).any())
    if split.faults_only:
        return
    for kind in ("step", "ramp", "spike"):
        for rows, start, _ in insert_faults(split, kind, _TRIES, 34):
            faulty = _study(split, rows)
            if faulty.chart().signals[start:].any() and not signals[start : len(rows)].any():
                yield any(announced_rows(faulty, start, len(rows)))


def scores() -> pd.DataFrame:
    """Return a row per plant, and a last one in which the plants weigh alike."""
    rates = []
    faults = []
    for split in splits():
        faults += [(split.plant, announced) for announced in _faults_announced(split)]
        if not split.faults_only:
            rates.append({"plant": split.plant} | _healthy_messages(split))
    found = pd.DataFrame(rates).groupby("plant", sort=False).mean()
    found["all"] = found.sum(axis=1)
    found["announced"] = pd.DataFrame(faults, columns=["plant", "announced"]).groupby("plant")["announced"].mean()
    found.loc["all"] = found.mean()
    return found


def main() -> None:
    found = scores()
    header = ["Plant", "Messages per 1,000 healthy rows", "Of the mean", "Of the dispersion", "Of a drift"]
    rows = []
    for name, row in found.iterrows():
        rates = (f"{row[column]:.1f}" for column in ("all", "mean", "spread", "level"))
        rows.append([str(name).replace("_", " "), *rates, f"{row['announced']:.0%}"])
    table([*header, "Faults found that get a message"], rows)
    is_met = found.loc["all", "all"] <= _MOST_MESSAGES and found.loc["all", "announced"] >= _LEAST_ANNOUNCED
    outcome = "met" if is_met else "NOT met"
    print(f"At most {_MOST_MESSAGES} messages, and {_LEAST_ANNOUNCED:.0%} of faults: {outcome}.\n")
