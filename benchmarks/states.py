"""The share of each state on the seven plants, when they are healthy and when they are not. No setting is changed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.base.inputs import Ints
from mspc_core.preparing.first_guesses import guessed_study
from mspc_core.preparing.limit_trials import with_suitable_limits
from mspc_core.review import Status
from mspc_core.review.conditions import RECENT

from .common import table
from .plant_splits import Split, measurements, splits

_LOOKS = 12  # at the state, in each split and for each kind of rows
_INSERTED_FAULTS = 4  # of each kind, in each split
_SHORT_REFERENCE = 100  # rows
_SHORT_HORIZON = 500  # new rows that follow a short reference
# Faults in reference standard deviations, row by row. The state is read at the last row.
_FAULTS = {
    "A step of 4 sd, after 20 rows": np.full(20, 4.0),
    "A step of 4 sd, after 100 rows": np.full(100, 4.0),
    "8 sd in one row of every 15, 10 rows after the third": 8.0 * (np.arange(41) % 15 == 0),
}
_STATES = "in control", "alarm", "drifting", "not watched"
_LEAST_IN_CONTROL = 0.65
_MOST_NOT_WATCHED = 0.05


@dataclass(frozen=True)
class Look:
    """The state of one plant at one moment."""

    case: str
    plant: str
    state: str


def _first_study(reference: pd.DataFrame, variables: list[str]) -> mspc.Study:
    """Return the study that the dashboard makes of a reference."""
    varying = [name for name in variables if reference[name].nunique() > 1]
    return with_suitable_limits(guessed_study(mspc.Dataset(reference), None, varying))


def _status(study: mspc.Study, new: pd.DataFrame) -> Status:
    return mspc.status(replace(study, new_data=mspc.Dataset(new)))


def _spaced(rows: Ints) -> Ints:
    """Return the middle row of each of several equal parts of these rows."""
    if not len(rows):
        return rows
    return rows[((np.arange(_LOOKS) + 0.5) * len(rows) / _LOOKS).astype(int)]


def _healthy_rows(split: Split) -> Ints:
    """Return the healthy rows, less those so soon after a labelled fault that its alarm rightly holds."""
    labelled = pd.Series(split.label("_fault") != 0)
    return np.flatnonzero(labelled.rolling(RECENT, min_periods=1).max() == 0)


def _with_long_reference(split: Split, rng: np.random.Generator) -> Iterator[Look]:
    study = _first_study(measurements(split.reference), split.variables)
    new = measurements(split.new)
    for row in _spaced(np.flatnonzero(split.label("_fault") == 1)):
        yield Look("Labelled faults", split.plant, _status(study, new[: row + 1]).state)
    if split.faults_only:
        return
    healthy = _healthy_rows(split)
    for row in _spaced(healthy):
        yield Look("Healthy", split.plant, _status(study, new[: row + 1]).state)
    for case, shape in _FAULTS.items():
        for row in rng.choice(healthy[healthy >= len(shape)], _INSERTED_FAULTS):
            name = rng.choice(study.variables)
            faulty = new[: row + 1].copy()
            faulty.loc[row + 1 - len(shape) :, name] += rng.choice([-1, 1]) * split.reference[name].std() * shape
            yield Look(case, split.plant, _status(study, faulty).state)


def _with_short_reference(split: Split) -> Iterator[Look]:
    """Look at healthy rows, and again after the drift that the state names has been allowed."""
    study = _first_study(measurements(split.reference[-_SHORT_REFERENCE:]), split.variables)
    new = measurements(split.new)
    for row in _spaced(_healthy_rows(split)[:_SHORT_HORIZON]):
        now = _status(study, new[: row + 1])
        yield Look("Healthy, 100 reference rows", split.plant, now.state)
        if now.drifting:
            now = _status(replace(study, wandering=now.drifting, fitted=True), new[: row + 1])
        yield Look("The same, after one click on Allow drift", split.plant, now.state)


def _looks() -> Iterator[Look]:
    rng = np.random.default_rng(0)
    for split in splits():
        yield from _with_long_reference(split, rng)
        if not split.faults_only:
            yield from _with_short_reference(split)


def _percentages(shares: pd.Series) -> list[str]:
    return [f"{share:.0%}" for share in shares]


def main() -> None:
    looks = pd.DataFrame(_looks())
    shares = pd.crosstab([looks["case"], looks["plant"]], looks["state"], normalize="index")
    shares = shares.reindex(columns=_STATES, fill_value=0)
    overall = shares.groupby("case").mean().loc[looks["case"].unique()]
    header = ["In control", "Alarm", "Drifting", "Not monitored"]
    table(
        ["Healthy rows of", *header], ([plant, *_percentages(row)] for plant, row in shares.loc["Healthy"].iterrows())
    )
    table(["Plants weighted alike", *header], ([case, *_percentages(row)] for case, row in overall.iterrows()))
    healthy = overall.loc["Healthy"]
    met = healthy["in control"] >= _LEAST_IN_CONTROL and healthy["not watched"] <= _MOST_NOT_WATCHED
    target = f"in control at least {_LEAST_IN_CONTROL:.0%}, and not monitored at most {_MOST_NOT_WATCHED:.0%}"
    print(f"Target on healthy rows: {target}. Met: {'yes' if met else 'NO'}.\n")
