"""False alarms and detection with limits fitted to the plant, beside the standard (F) limit. No setting is changed."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.base.inputs import Floats
from tests.datasets import (
    autoregressive,
    decaying,
    in_lots,
    lognormal,
    normal,
    public,
    pump,
    student,
    wandering,
)

from .common import SPEED, alone, seconds, table, versus
from .plant_scoring import FittedChart, score
from .plant_splits import Split, part_splits, splits

Simulator = Callable[[np.random.Generator, int, int], Floats]
_REFERENCES, _NEW_ROWS = 120, 2_000
_USUAL = 0.006, 0.012, 0.02
# How the rows are made, their subgroup size, and the most that T², dispersion and MEWMA may give.
_PLANTS: dict[str, tuple[Simulator, int | None, tuple[float, ...]]] = {
    "AR(1) at 0.5": (lambda *shape: autoregressive(*shape, 0.5), None, _USUAL),
    "AR(1) at 0.8": (lambda *shape: autoregressive(*shape, 0.8), None, _USUAL),
    "AR(2), 1.2 and −0.5": (lambda *shape: autoregressive(*shape, 1.2, -0.5), None, _USUAL),
    "t with 4 df": (student, None, _USUAL),
    "Lognormal": (lognormal, None, _USUAL),
    "Lots of 5, 0.25 sd between": (partial(in_lots, between=0.25), 5, _USUAL),
    "Lots of 5, 1 sd between": (partial(in_lots, between=1), 5, _USUAL),
    "AR(1) at 0.95": (lambda *shape: autoregressive(*shape, 0.95), None, (0.012,)),
    "Random walk, steps of 0.2 sd": (partial(wandering, step=0.2), None, (0.1, 0.012, 0.15)),
    "Random walk, steps of 0.05 sd": (partial(wandering, step=0.05), None, ()),
}
_FAULTS = {1: 0.99, 4: 0.99, 6: 0.99, 19: 0.95, 10: 0.85, 11: 0.85}
_ONSET, _SKAB_REFERENCE = 160, 400
_SKAB = [
    f"{rig}-{k}" for rig, runs in {"valve1": range(16), "valve2": range(4), "other": range(1, 15)}.items() for k in runs
]
_PLANT_HEADINGS = {
    "alarms %": "Healthy rows that alarm, %",
    "runs per 1,000": "Their runs per 1,000",
    "steps found %": "Steps found, %",
    "steps signalled %": "Steps signalled, %",
    "ramps found %": "Ramps found, %",
    "ramps signalled %": "Ramps signalled, %",
    "spikes found %": "Spikes found, %",
}
_FITS = mspc.fit_plant, mspc.fit_reference


def _cases(simulate: Simulator, rows: int | None = None, count: int = _REFERENCES) -> Iterator[tuple[Floats, Floats]]:
    """References of 300 to 500 rows of 4 or 6 variables, each with the rows that follow it."""
    rng = np.random.default_rng(14)
    for k in range(count):
        good = rows or (300, 400, 500)[k % 3]
        values = simulate(rng, good + _NEW_ROWS, (4, 6)[k % 2])
        yield values[:good], values[good:]


def _met(met: object) -> str:
    return "yes" if met else "NO"


def _simulated() -> Iterator[list[str]]:
    for name, (simulate, size, targets) in _PLANTS.items():
        rates = []
        for good, new in _cases(simulate):
            plant = mspc.fit_plant(good, subgroup=size)
            charts = mspc.t2_chart, mspc.dispersion_chart, mspc.mewma_chart, mspc.pca_chart
            found = [chart(plant, new, size) for chart in charts] + [mspc.t2_chart(plant.reference, new, size)]
            rates.append([chart.signals.mean() for chart in found])
        mean = np.mean(rates, axis=0)
        met = _met(all(mean[: len(targets)] <= targets)) if targets else ""
        yield [name, *(f"{rate:.2%}" for rate in mean), ", ".join(f"{most:.1%}" for most in targets), met]
    for rows in (60, 30):
        cases = _cases(_PLANTS["AR(1) at 0.8"][0], rows)
        both = [[mspc.t2_chart(fit(good), new).signals.mean() for fit in _FITS] for good, new in cases]
        ours, standard = np.mean(both, axis=0)
        yield [f"AR(1) at 0.8, {rows} reference rows", f"{ours:.2%}", "", "", "", f"{standard:.2%}", "", ""]


def _other_simulated() -> Iterator[list[str]]:
    for size in (None, 5):
        cases = _cases(lambda rng, rows, p: normal(rng, rows, decaying(p)), count=1_000)
        share = np.mean([mspc.fit_plant(good, subgroup=size).is_textbook for good, _ in cases])
        yield [
            f"Independent normal {'subgroups' if size else 'rows'}: the standard chart",
            f"{share:.0%}",
            "",
            "90%",
            _met(share >= 0.9),
        ]
    found = []
    for good, new in _cases(_PLANTS["AR(1) at 0.8"][0]):
        new[100:, 0] += 4
        signals = [mspc.t2_chart(fit(good), new).signals for fit in _FITS]
        found.append([[each[100:105].any(), each[150]] for each in signals])
    ours, standard = np.mean(found, axis=0)
    for k, (what, least) in enumerate((("found within five points", 0.9), ("still alarming 50 later", 0.5))):
        yield [
            f"A 4 sd step, AR(1) at 0.8: {what}",
            f"{ours[k]:.0%}",
            f"{standard[k]:.0%}",
            f"{least:.0%}",
            _met(ours[k] >= least),
        ]
    yield _after_an_odd_value()


def _after_an_odd_value() -> list[str]:
    rng, found = np.random.default_rng(23), []
    for _ in range(500):
        rows, p = int(rng.integers(20, 101)), int(rng.integers(1, 7))
        good, new = np.split(normal(rng, rows + 40, decaying(p)), [rows])
        good[rng.integers(rows), 0] = 5
        new[20:, 0] += rng.choice([-10, 10])
        found.append([mspc.t2_chart(fit(good), new).signals[20:].any() for fit in _FITS])
    ours, standard = np.mean(found, axis=0)
    what = "A 10 sd step, after 20 to 100 rows with one 5 sd value"
    return [what, f"{ours:.1%}", f"{standard:.1%}", "98%", _met(ours >= 0.98)]


def fitted_t2_method(
    reference: pd.DataFrame, variables: list[str], fit: Callable[..., Any] = mspc.fit_plant
) -> FittedChart:
    """Fit a T² chart, and return the function from new rows to alarms that the scoring asks for."""
    model = fit(reference, variables)
    return lambda new: mspc.t2_chart(model, new).signals


def _real_plants(plant_splits: list[Split]) -> Iterator[list[str]]:
    """Yield a row for each plant. The standard chart's figure follows each of ours in brackets."""
    fitted = score(fitted_t2_method, plant_splits)
    standard = score(partial(fitted_t2_method, fit=mspc.fit_reference), plant_splits)
    for plant in fitted.index:
        ours = fitted.loc[plant]
        theirs = standard.loc[plant]
        missed = ""
        if ours["faults"]:
            missed = f"{ours['missed']:.0f} ({theirs['missed']:.0f}) of {ours['faults']:.0f}"
        figures = [f"{ours[column]:.1f} ({theirs[column]:.1f})" for column in _PLANT_HEADINGS]
        yield [plant.replace("_", " "), missed, *figures]


def _tried_later(good: pd.DataFrame, new: pd.DataFrame, healthy: np.ndarray, fit: Callable[..., Any]) -> Floats:
    """How often a step of the stated size, and a third of it, raises an alarm in 20 later rows that had none."""
    model, rng, found = fit(good), np.random.default_rng(23), []
    stated, quiet = mspc.sensitivity(model), healthy & ~mspc.t2_chart(model, new).signals
    starts = np.flatnonzero(np.convolve(quiet, np.ones(20), "valid") == 20)
    for start in rng.choice(starts, 30) if len(starts) else ():
        name, sign = rng.choice(stated.index), rng.choice([-1, 1])
        rows = new[max(start - 400, 0) : start + 20]
        step = sign * stated[name] * (np.arange(len(rows)) >= len(rows) - 20)
        charts = (mspc.t2_chart(model, rows.assign(**{name: rows[name] + step / part})) for part in (1, 3))
        found.append([chart.signals[-20:].any() for chart in charts])
    return np.reshape(found, (-1, 2))


def _stated_sensitivity() -> Iterator[list[str]]:
    def row(what: str, cases: list[tuple[pd.DataFrame, pd.DataFrame, np.ndarray]]) -> list[str]:
        ours, standard = (np.vstack([_tried_later(*case, fit) for case in cases]).mean(axis=0) for fit in _FITS)
        figures = (f"{a:.0%} ({b:.0%})" for a, b in zip(ours, standard, strict=True))
        return [what, *figures, _met(ours[0] >= 0.8 and ours[1] < 0.4)]

    simulated: dict[str, tuple[Simulator, int]] = {
        name: (_PLANTS[name][0], 400) for name in ("AR(1) at 0.8", "t with 4 df", "Random walk, steps of 0.2 sd")
    } | {"Normal, 30 reference rows": (lambda rng, rows, p: normal(rng, rows, decaying(p)), 30)}
    for name, (simulate, rows) in simulated.items():
        frames = ([pd.DataFrame(each).add_prefix("x") for each in case] for case in _cases(simulate, rows, 20))
        yield row(f"Simulated: {name}", [(good, new, np.ones(len(new), dtype=bool)) for good, new in frames])
    plants: dict[str, list[Any]] = {}
    for split in (split for split in splits() if not split.faults_only):
        columns = [*split.variables, *["time"] * ("time" in split.new)]
        plants.setdefault(split.plant, []).append(
            (split.reference[columns], split.new[columns], split.label("_fault") == 0)
        )
    yield from (row(name.replace("_", " "), cases) for name, cases in plants.items())


def _both(good: pd.DataFrame, new: pd.DataFrame) -> np.ndarray:
    return np.array([mspc.t2_chart(fit(good), new).signals for fit in _FITS])


def _real() -> Iterator[list[str]]:
    def row(what: str, shares: np.ndarray, target: float, most: bool) -> list[str]:
        met = shares[0] <= target if most else shares[0] >= target
        return [what, *(f"{share:.1%}" for share in shares), f"{'≤' if most else '≥'} {target:.1%}", _met(met)]

    runs = {name: pump(name) for name in _SKAB}
    faults = {name: rows.pop("anomaly")[_SKAB_REFERENCE:] > 0 for name, rows in runs.items()}
    alarms = {name: _both(rows[:_SKAB_REFERENCE], rows[_SKAB_REFERENCE:]) for name, rows in runs.items()}
    odd = [name for name in _SKAB if int(name[-1]) % 2]
    for what, names in {"SKAB's 34 experiments": _SKAB, f"The {len(odd)} that it was not tuned on": odd}.items():
        faulty, signals = (np.hstack([each[name] for name in names]) for each in (faults, alarms))
        yield row(f"{what}: F1", 2 * signals[:, faulty].sum(1) / (signals.sum(1) + faulty.sum()), 0.75, False)
        yield row("The same: false alarms", signals[:, ~faulty].mean(axis=1), 0.125, True)
    healthy = pump("anomaly-free")
    worst = np.max([_both(healthy[:n], healthy[n:]).mean(axis=1) for n in range(2_000, 4_701, 300)], axis=0)
    yield row("The healthy pump: the worst of references of 2,000 to 4,700 rows", worst, 0.05, True)
    good = public("tep_d00.csv")
    yield row("Tennessee Eastman, no fault", _both(good, public("tep_d00_te.csv")).mean(axis=1), 0.006, True)
    for fault, least in _FAULTS.items():
        yield row(
            f"Its fault {fault}", _both(good, public(f"tep_d{fault:02}_te.csv"))[:, _ONSET:].mean(axis=1), least, False
        )
    others = mspc.dispersion_chart, mspc.mewma_chart, mspc.pca_chart
    for name, (first, rest) in {
        "The healthy pump after 400 rows": (healthy[:400], healthy[400:]),
        "The healthy pump after 3,000 rows": (healthy[:3_000], healthy[3_000:]),
        "Tennessee Eastman, no fault": (good, public("tep_d00_te.csv")),
    }.items():
        plant = mspc.fit_plant(first)
        rates = (f"{chart(plant, rest).signals.mean():.1%}" for chart in (mspc.t2_chart, *others))
        yield [f"{name}: T², dispersion, MEWMA, PCA", ", ".join(rates), "", "", ""]


def _speed() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    wide = autoregressive(rng, 510, 52, 0.8)
    yield alone(
        "Fit 52 variables, with their limit", seconds(lambda: mspc.t2_chart(mspc.fit_plant(wide[:500]), wide[500:])), 2
    )
    for name in ("AR(1) at 0.8", "Random walk, steps of 0.2 sd"):
        rows = pd.DataFrame(_PLANTS[name][0](rng, 1_000_000, 20))
        plant = mspc.fit_plant(rows[:2_000])
        for chart in (mspc.t2_chart, mspc.mewma_chart, mspc.dispersion_chart):
            ours, standard = (seconds(partial(chart, model, rows)) for model in (plant, plant.reference))
            yield versus(
                f"`{chart.__name__}`, 1,000,000 × 20, {name}", ours, standard, "standard", "5×", ours <= 5 * standard
            )
    whole, tenth = (seconds(partial(mspc.t2_chart, plant, part)) for part in (rows, rows[:100_000]))
    yield versus("That `t2_chart` again", whole, 10 * tenth, "ten times 100,000 rows", "linear", whole <= 15 * tenth)


def main() -> None:
    table(["Simulated", "T²", "Dispersion", "MEWMA", "PCA", "Standard T²", "Target", "Met"], _simulated())
    header = ["Fitted T²", "Standard T²", "Target", "Met"]
    table(["Simulated", *header], _other_simulated())
    table(SPEED, _speed())
    table(["Public data", *header], _real())
    for make_splits in (splits, part_splits):
        table(["Plant", "Labelled faults missed", *_PLANT_HEADINGS.values()], _real_plants(list(make_splits())))
    table(["Found in later rows", "The stated step", "A third of it", "Met"], _stated_sensitivity())
