"""What taking a few periods as normal does to a real transformer's false alarms, and to the steps that it finds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.study.study import parts_of
from tests.datasets import public_file

from .common import table

_REFERENCE, _PERIOD, _MOST = 3_000, 500, 3
_GAP, _STEP_ROWS, _STEP, _TRIES = 10, 40, 4, 300


@dataclass(frozen=True)
class Outcome:
    accepted: str
    runs: float  # per 1,000 rows
    steps: float


def _starts(signals: np.ndarray) -> np.ndarray:
    alarms = np.flatnonzero(signals)
    return alarms[np.diff(alarms, prepend=-_GAP - 1) > _GAP]


def _steps_found(study: mspc.Study, good: pd.DataFrame, new: pd.DataFrame) -> float:
    """Each is charted against the reference in force there, and must alarm where the rows alone do not."""
    rng, signals, found = np.random.default_rng(26), study.chart().signals, []
    plants = {
        int(segment.whole_rows[0]) if segment else 0: mspc.fit_plant(part.reference_data.frame, study.variables)
        for segment, part in parts_of(study)
        if part.reference_data
    }
    for start in rng.integers(400, len(new) - _STEP_ROWS, _TRIES):
        name, rows = rng.choice(study.variables), new[start - 400 : start + _STEP_ROWS]
        step = rng.choice([-_STEP, _STEP]) * good[name].std() * (np.arange(len(rows)) >= 400)
        chart = mspc.t2_chart(
            plants[max(each for each in plants if each <= start)], rows.assign(**{name: rows[name] + step})
        )
        found.append(chart.signals[400:].any() and not signals[start : start + _STEP_ROWS].any())
    return float(sum(map(bool, found)) / len(found))


def accepted_in_turn() -> Iterator[Outcome]:
    """Each period begins at the first run of alarms that four more follow within it, as a user might notice."""
    rows = pd.read_parquet(public_file("plants/transformer.parquet"))
    good, new = rows[:_REFERENCE], rows[_REFERENCE:]
    names = tuple(name for name in rows if name != "time" and name[0] != "_")
    study, words = mspc.Study(variables=names, reference_data=good, new_data=new, label="time", fitted=True), "none"
    for _ in range(_MOST + 1):
        starts = _starts(study.chart().signals)
        yield Outcome(words, 1_000 * len(starts) / len(new), _steps_found(study, good, new))
        later = starts[starts > max((stage.last_row for stage in study.stages), default=-1)]
        if not len(crowded := later[:-4][later[4:] - later[:-4] < _PERIOD]):
            return
        first, last = int(crowded[0]), min(int(crowded[0]) + _PERIOD, len(new)) - 1
        study, words = study.accepted(first, last), f"and new rows {first + 1:,} to {last + 1:,}"


def main() -> None:
    rows = ([each.accepted, f"{each.runs:.1f}", f"{each.steps:.0%}"] for each in accepted_in_turn())
    table(["Accepted", "Runs of alarms per 1,000 rows", "Steps of 4 sd found"], rows)
