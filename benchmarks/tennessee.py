"""The share of points that signal on the Tennessee Eastman files, with every default untouched."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.charts.dispersion.statistics import METHODS
from mspc_core.study.choices import DispersionChoice
from tests.datasets import public

from .common import table

_ONSET = 160


def _rows() -> Iterator[list[str]]:
    good, files = public("tep_d00.csv"), [public(f"tep_d0{fault}_te.csv") for fault in (0, 1, 4, 6)]
    ref = mspc.fit_reference(good)
    charts: dict[str, Callable[[pd.DataFrame], mspc.Chart]] = {
        "T², standard (F) limit": partial(mspc.t2_chart, ref),
        "T², guaranteed limit": partial(
            mspc.t2_chart, ref, limit=mspc.design_limit(52, 500, criterion="guaranteed").limit
        ),
        "T², held-out limit": partial(mspc.t2_chart, ref, limit=mspc.held_out_limit(ref)),
        "MEWMA": partial(mspc.mewma_chart, ref),
        "PCA": partial(mspc.pca_chart, mspc.fit_components(good)),
    }

    def spread(choice: DispersionChoice, new: pd.DataFrame) -> mspc.Chart:
        data = mspc.Study(variables=ref.variables, reference_data=mspc.Dataset(good), new_data=mspc.Dataset(new))
        return replace(data, dispersion=choice).dispersion_chart()

    for method, about in METHODS.items():
        rows = 5 if about.small_subgroups else 80
        charts[f"{about.title}, blocks of {rows}"] = partial(spread, DispersionChoice(method, block=rows))
    for name, draw in charts.items():
        normal, *faulty = map(draw, files)
        rates = [normal.signals.mean(), *(chart.signals[np.cumsum(chart.sizes) > _ONSET].mean() for chart in faulty)]
        yield [name, *(f"{rate:.1%}" for rate in rates)]


def main() -> None:
    table(["Chart", "False alarms (no fault)", "Fault 1", "Fault 4", "Fault 6"], _rows())
    ref, fault = mspc.fit_reference(public("tep_d00.csv")), public("tep_d04_te.csv")
    alarms = mspc.t2_chart(ref, fault).alarms
    verdicts = [mspc.diagnose(ref, fault, at).directions for at in alarms[alarms >= _ONSET]]
    right, most = sum(found["XMV10"] == 1 for found in verdicts), max(found.abs().sum() for found in verdicts)
    print(f"Fault 4: the diagnosis names XMV10 up at {right} of {len(verdicts)} alarms, among at most {most}.\n")
