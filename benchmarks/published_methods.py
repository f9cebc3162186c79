"""How often the Bayesian and likelihood diagnoses are right on real plants, with raw rows and an adjusted window."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import mspc_core as mspc
from tests.datasets import public

from .common import table
from .plant_scoring import insert_faults
from .plant_splits import Split, splits

_WINDOW = 10  # rows examined
_LATE = 30  # rows after the step, at which a late window begins
_MOST_VARIABLES = 13  # More would make the run long.
_SURE = 0.9
SITUATIONS = {
    "step": "A step of 4 sd",
    "small": "A step of 2 sd",
    "two": "Steps of 4 sd in two variables",
    "late": f"A step of 4 sd, examined {_LATE} rows later",
    "none": "No step",
}
COLUMNS = {
    "exact": "The Bayesian diagnosis is exactly right",
    "other": "It is 90% sure of a variable that did not move",
    "likelihood": "The likelihood method's leading subset is right",
}


def _cases(split: Split, situation: str, tries: int, seed: int) -> Iterator[tuple[pd.DataFrame, int, set[str]]]:
    """Yield the new rows, the first row to examine, and the variables that were moved."""
    rng = np.random.default_rng(seed)
    for rows, start, name in insert_faults(split, "step", tries, seed):
        faulty = rows[split.variables].reset_index(drop=True)
        healthy = split.new[split.variables][: len(rows)].reset_index(drop=True)
        if situation == "none":
            yield healthy, start, set()
        elif situation == "small":
            yield (faulty + healthy) / 2, start, {name}
        elif situation == "two":
            second = str(rng.choice([other for other in split.variables if other != name]))
            faulty.loc[start:, second] += 4 * rng.choice([-1, 1]) * split.reference[second].std()
            yield faulty, start, {name, second}
        else:
            yield faulty, start + _LATE if situation == "late" else start, {name}


def _outcome(reference: mspc.Reference, rows: pd.DataFrame, moved: set[str]) -> dict[str, float]:
    bayes = mspc.bayes_diagnosis(reference, rows)
    is_sure = 1 - bayes.probabilities["same"] >= _SURE
    outcome = {
        "exact": float(set(bayes.mode.index[bayes.mode != 0]) == moved),
        "other": float(is_sure.drop(list(moved)).any()),
    }
    if moved:
        outcome["likelihood"] = set(mspc.likelihood_diagnosis(reference, rows).selected[len(moved) - 1]) == moved
    return outcome


def scores(
    tries: int = 6, seed: int = 2, situations: tuple[str, ...] = tuple(SITUATIONS), adjusted: bool = True
) -> pd.DataFrame:
    """Return a row per situation, in which the plants weigh alike."""
    outcomes = []
    for split in splits():
        if split.faults_only or len(split.variables) > _MOST_VARIABLES:
            continue
        fit = mspc.fit_plant if adjusted else mspc.fit_reference
        model = fit(split.reference[split.variables])
        for situation in situations:
            for new, start, moved in _cases(split, situation, tries, seed):
                outcome = _outcome(*mspc.adjusted_window(model, new, start, start + _WINDOW), moved)
                outcomes.append({"situation": situation, "plant": split.plant} | outcome)
    by_plant = pd.DataFrame(outcomes).set_index(["situation", "plant"]).astype(float)
    return by_plant.groupby(["situation", "plant"]).mean().groupby("situation").mean().loc[list(situations)]


def _tennessee_eastman() -> Iterator[list[str]]:
    plant = mspc.fit_plant(public("tep_d00.csv"))
    for start in (160, 300, 700):
        window = mspc.adjusted_window(plant, public("tep_d04_te.csv"), start, start + _WINDOW)
        mode = mspc.bayes_diagnosis(*window).mode
        (first,) = mspc.likelihood_diagnosis(*window).selected[0]
        yield [f"Rows {start + 1} to {start + _WINDOW}", ", ".join(mode.index[mode != 0]), first]


def _cell(adjusted: float, raw: float) -> str:
    if np.isnan(adjusted):
        return ""
    return f"{adjusted:.0%}" if np.isnan(raw) else f"{adjusted:.0%} ({raw:.0%})"


def main() -> None:
    adjusted = scores()
    raw = scores(situations=("step", "none"), adjusted=False).reindex(adjusted.index)
    rows = []
    for situation, title in SITUATIONS.items():
        pairs = zip(adjusted.loc[situation, list(COLUMNS)], raw.loc[situation, list(COLUMNS)], strict=True)
        rows.append([title, *(_cell(ours, plain) for ours, plain in pairs)])
    table(["Adjusted window (raw rows)", *COLUMNS.values()], rows)
    table(["Tennessee Eastman, fault 4", "Bayesian", "Likelihood"], _tennessee_eastman())
