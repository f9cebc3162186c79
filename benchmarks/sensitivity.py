"""Whether the PCA and MEWMA charts find the steps that `sensitivity` states, and how long stating them takes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import mspc_core as mspc
from tests.datasets import autoregressive
from tests.stated_steps import CHARTS, found_later

from .common import SPEED, seconds, table, versus
from .plant_splits import splits

_TRIES = 20  # This many steps are put into each split's later rows.
_LEAST_FOUND = 0.8  # The stated step should be found nine times in ten, but later rows differ from the reference.
_MOST_FOUND_AT_A_THIRD = 0.4  # If a third of the step is found more often, the stated one is too cautious.
_PAGE_SECONDS = 2  # A page can wait this long.


def _seven_plants() -> Iterator[list[str]]:
    """Yield a row per plant: how often each chart finds the stated step, and a third of it."""
    long_splits = [split for split in splits() if not split.faults_only]
    for plant in dict.fromkeys(split.plant for split in long_splits):
        cells = [plant.replace("_", " ")]
        for chart in CHARTS.values():
            rng = np.random.default_rng(33)
            found = []
            for split in long_splits:
                if split.plant == plant:
                    columns = [name for name in split.new if not name.startswith("_")]
                    healthy = split.label("_fault") == 0
                    found += found_later(rng, chart, split.reference[columns], split.new[columns], _TRIES, healthy)
            cells.append(_shares(found))
        yield cells


def _shares(found: list[list[bool]]) -> str:
    if not found:
        return "no quiet rows"
    whole, third = np.mean(found, axis=0)
    cell = f"{whole:.0%} ({third:.0%})"
    if whole < _LEAST_FOUND or third >= _MOST_FOUND_AT_A_THIRD:
        cell += " NO"
    return cell


def _speed() -> Iterator[list[str]]:
    """Yield the times for simulated autocorrelated rows, beside those of the T² chart."""
    for n_variables in (52, 300):
        rows = autoregressive(np.random.default_rng(0), 2_000, n_variables, 0.8)
        baseline = seconds(partial(mspc.sensitivity, mspc.fit_plant(rows)))
        for name, chart in CHARTS.items():
            ours = seconds(partial(mspc.sensitivity, chart.fit(rows), smoothing=chart.smoothing))
            task = f"`sensitivity`, {name}, 2,000 × {n_variables}"
            yield versus(task, ours, baseline, "fitted T²", f"{_PAGE_SECONDS} s", ours <= _PAGE_SECONDS)


def main() -> None:
    table(["The stated step is found (a third of it)", *CHARTS], _seven_plants())
    table(SPEED, _speed())
