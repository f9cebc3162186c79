"""How often the automatic diagnosis is right when faults are put into the rows of seven real plants."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import mspc_core as mspc
from tests.datasets import autoregressive

from .common import table
from .plant_scoring import insert_faults
from .plant_splits import Split, splits

_KINDS = {"step": "step", "ramp": "drift", "freeze": "stuck"}
_SURE, _AFTER = 0.9, 40
COLUMNS = {
    "step": "Steps called steps",
    "ramp": "Ramps called drifts",
    "freeze": "Freezes called stuck",
    "variable": "Claims at 90% with the right variable",
    "kind": "With the right kind too",
    "other": "Another variable is blamed at 90%",
    "quiet": "A quiet point gets such a claim",
}


def _shown(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[[name for name in rows if not name.startswith("_")]].reset_index(drop=True)


def _faults(split: Split, tries: int, seed: int) -> Iterator[tuple[str, pd.DataFrame, int, str]]:
    for fault in ("step", "ramp"):
        yield from (
            (fault, _shown(rows), start, name) for rows, start, name in insert_faults(split, fault, tries, seed)
        )
    for rows, start, name in insert_faults(split, "step", tries, seed + 1):
        rows = _shown(split.new[: len(rows)])
        rows.loc[start:, name] = rows[name].ffill()[start]
        yield "freeze", rows, start, name


def outcomes(split: Split, tries: int, seed: int = 0) -> Iterator[tuple[str, bool]]:
    """At the first alarm of each fault that the chart finds, with the rows to its end; then at points with no alarm."""
    plant, new = mspc.fit_plant(_shown(split.reference), split.variables), _shown(split.new)
    alarms = mspc.t2_chart(plant, new).signals
    for fault, rows, start, name in _faults(split, tries, seed):
        signals = mspc.t2_chart(plant, rows).signals[start:]
        if signals.any() and not alarms[start : len(rows)].any():
            verdict = mspc.diagnose(plant, rows, start + int(signals.argmax()))
            right, changed = verdict.kinds[name] == _KINDS[fault], verdict.table["changed"]
            yield fault, right
            yield from (("variable", each == name) for each in changed.index[changed >= _SURE])
            yield from (("kind", each == name and right) for each in verdict.named.index[verdict.named >= _SURE])
            yield "other", bool((changed.drop(name, errors="ignore") >= _SURE).any())
    quiet = np.flatnonzero(~alarms & (split.label("_fault") == 0) & new[split.variables].notna().any(axis=1))
    for at in np.random.default_rng(seed).choice(quiet, tries):
        yield "quiet", bool((mspc.diagnose(plant, new[: at + _AFTER], at).table["changed"] >= _SURE).any())


def scores(tries: int = 20, only: tuple[str, ...] = (), seed: int = 0) -> pd.DataFrame:
    """A row per plant, and a last one for all their cases together."""
    chosen = [each for each in splits() if not each.faults_only and each.plant in (only or [each.plant])]
    found = pd.DataFrame(
        [(split.plant, *each) for split in chosen for each in outcomes(split, tries, seed)],
        columns=["plant", "what", "so"],
    )
    shares = found.groupby(["plant", "what"], sort=False)["so"].mean().unstack()
    shares.loc["all"] = found.groupby("what")["so"].mean()
    return shares.reindex(columns=list(COLUMNS))


def sure_culprits(autocorrelation: float, reference_rows: int, count: int = 200) -> tuple[float, float]:
    """Return how often the first alarm of a run gets a sure culprit: in healthy simulated rows, and after a step."""
    rng = np.random.default_rng(32)
    chance: list[bool] = []
    real: list[bool] = []
    while len(chance) < count:
        good, new = np.split(autoregressive(rng, reference_rows + 3_000, 4, autocorrelation), [reference_rows])
        plant = mspc.fit_plant(good)
        alarms = mspc.t2_chart(plant, new).alarms
        for at in alarms[np.diff(alarms, prepend=-99) > 10][:3]:
            chance.append((mspc.diagnose(plant, new, at).table["changed"] >= _SURE).any())
        new[100:, 1] += 4
        at = 100 + int(mspc.t2_chart(plant, new[:140]).signals[100:].argmax())
        real.append(mspc.diagnose(plant, new[:140], at).table["changed"].get("X2", 0) >= _SURE)
    return float(np.mean(chance)), float(np.mean(real))


def main() -> None:
    simulated = []
    for autocorrelation, reference_rows in ((0.7, 150), (0.5, 300), (0.9, 1_000)):
        shares = sure_culprits(autocorrelation, reference_rows)
        title = f"AR(1) at {autocorrelation}, {reference_rows:,} reference rows"
        simulated.append([title, *(f"{share:.0%}" for share in shares)])
    table(["Simulated", "False alarms with a culprit at 90%", "Steps of 4 sd named at 90%"], simulated)
    rows = (
        [name.replace("_", " "), *(f"{share:.0%}".replace("nan%", "") for share in shares)]
        for name, shares in scores().iterrows()
    )
    table(["Plant", *COLUMNS.values()], rows)
