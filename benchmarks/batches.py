"""The batch chart: its speed, and its alarms on public and on simulated batches."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.models import BatchModel
from tests.batches import NOISE, VARIABLES, shifted, simulated_batches
from tests.datasets import public_batches

from .common import SPEED, seconds, table, versus

REFERENCES = 40  # Simulated references for each kind of batch.
NEW_BATCHES = 250
SPIKE_SAMPLES = 2
Change = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]


def speed() -> None:
    """Time the fit and the chart of the same 1,000 simulated batches."""
    rng = np.random.default_rng(0)
    progress = np.tile(np.linspace(0, 1, 500), 1_000)
    columns = {"batch": np.repeat(np.arange(1_000), 500)}
    for variable in range(20):
        levels = np.repeat(rng.normal(size=1_000), 500)
        columns[f"v{variable}"] = 10 * np.sin(variable * progress) + levels + rng.normal(size=len(progress))
    rows = pd.DataFrame(columns)
    ours = seconds(lambda: mspc.batch_chart(mspc.fit_batches(rows), rows), 5)
    baseline = seconds(lambda: rows.groupby("batch").agg(["mean", "std"]), 5)
    task = "Fit and chart 1,000 batches of 500 samples and 20 variables"
    table(SPEED, [versus(task, ours, baseline, "pandas' means and sds by batch", "5× at most", ours <= 5 * baseline)])


def alarms(model: BatchModel, rows: pd.DataFrame) -> np.ndarray:
    """Return a row for each batch: whether it alarms, and whether it would on its summaries alone."""
    chart = mspc.batch_chart(model, rows)
    return np.c_[chart.signals, chart.parts["t2"].signals | chart.parts["spe"].signals]


def _shares(flags: list[np.ndarray], digits: int = 0) -> str:
    ours, summaries_alone = np.vstack(flags).mean(axis=0)
    return f"{ours:.{digits}%} ({summaries_alone:.{digits}%})"


def _counts(flags: np.ndarray) -> str:
    ours, summaries_alone = flags.sum(axis=0)
    return f"{ours} of {len(flags)} ({summaries_alone})"


def with_spikes(batch: pd.DataFrame, sizes: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Return a copy of the batch for each variable, with a spike in that variable at a random place."""
    copies = []
    for number, (variable, size) in enumerate(sizes.items()):
        first = rng.integers(len(batch) - SPIKE_SAMPLES)
        copy = batch.assign(batch=number, sample=np.arange(1, len(batch) + 1))
        copies.append(shifted(copy, number, variable, first, first + SPIKE_SAMPLES - 1, size))
    return pd.concat(copies)


def public(name: str) -> list[str]:
    """Judge the abnormal batches against all the good ones, and each good one against the others."""
    good, abnormal, phase = public_batches(name)
    model = mspc.fit_batches(good, phase=phase)
    sizes = good[list(model.variables)].std()
    rng = np.random.default_rng(0)
    held_out = []
    spiked = []
    for number, batch in good.groupby("batch"):
        others = mspc.fit_batches(good[good["batch"] != number], phase=phase)
        held_out.append(alarms(others, batch))
        spiked.append(alarms(others, with_spikes(batch, sizes, rng)))
    return [name, _counts(alarms(model, abnormal)), _counts(np.vstack(held_out)), _shares(spiked)]


def _each_variable(change: Callable[[pd.Series, np.random.Generator], pd.Series]) -> Change:
    return lambda rows, rng: rows.assign(**{name: change(rows[name], rng) for name in VARIABLES})


KINDS: dict[str, tuple[int, Change]] = {
    "30 reference batches": (30, lambda rows, rng: rows),
    "12 reference batches": (12, lambda rows, rng: rows),
    "100 reference batches": (100, lambda rows, rng: rows),
    "30, with a fifth of the cells empty": (30, _each_variable(lambda x, rng: x.mask(rng.random(len(x)) < 0.2))),
    "30, with 85% of the cells empty": (30, _each_variable(lambda x, rng: x.mask(rng.random(len(x)) < 0.85))),
    "30, rounded to 4 times the noise": (30, _each_variable(lambda x, rng: (x / 4 / NOISE).round() * 4 * NOISE)),
    "30, with added noise from t(4)": (30, _each_variable(lambda x, rng: x + NOISE * rng.standard_t(4, len(x)))),
}


def simulated(kind: str) -> list[str]:
    """Return the false alarms, and the share of spikes that alarm, over many simulated references."""
    n_reference, change = KINDS[kind]
    rng = np.random.default_rng(0)
    healthy = []
    spiked = []
    for seed in range(REFERENCES):
        model = mspc.fit_batches(change(simulated_batches(n_reference, seed), rng), VARIABLES, phase="phase")
        new = simulated_batches(NEW_BATCHES, REFERENCES + seed)
        healthy.append(alarms(model, change(new, rng)))
        spikes = with_spikes(new[new["batch"] == 1], pd.Series(15 * NOISE, VARIABLES), rng)
        spiked.append(alarms(model, change(spikes, rng)))
    return [kind, _shares(healthy, 2), _shares(spiked)]


def main() -> None:
    """Print the speed and the alarms. Figures in brackets are those of the summaries alone, without the peaks."""
    speed()
    table(["Simulated", "False alarms", "Spikes of 15 times the noise that alarm"], map(simulated, KINDS))
    header = ["Data", "Abnormal batches that alarm", "Good ones that alarm", "Spikes of 1 sd that alarm"]
    table(header, map(public, ("nylon", "dryer")))


if __name__ == "__main__":
    main()
