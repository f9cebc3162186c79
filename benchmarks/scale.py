"""A million rows: charting, reading, memory, and how the cost grows."""

import io
import itertools
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.review.episodes import alarm_log
from mspc_core.study.choices import DispersionChoice
from mspc_core.study.study import new_data_of
from tests.datasets import decaying, normal

from .common import SPEED, in_fresh_process, peak_memory, seconds, table, took, versus

_fresh = itertools.count()


def _peak(path: Path) -> int:
    before, rows = peak_memory(), mspc.read_table(path).frame
    mspc.t2_chart(mspc.fit_reference(rows[:1000]), rows).signals.any()
    return peak_memory() - before


def _speed() -> Iterator[list[str]]:
    rng, cov = np.random.default_rng(0), decaying(20)
    values = normal(rng, 1_000_000, cov)
    frame = pd.DataFrame(values).add_prefix("v")
    ref, whitener = mspc.fit_reference(frame[:1_000]), np.linalg.inv(np.linalg.cholesky(cov))

    def bare() -> None:
        white = (values - ref.mean) @ whitener.T
        np.einsum("ij,ij->i", white, white)

    ours, theirs = seconds(lambda: mspc.t2_chart(ref, frame).signals, 5), seconds(bare, 5)
    yield versus(
        "`t2_chart`, 1,000,000 × 20", ours, theirs, "NumPy's product and row sums", "1.5×", ours <= 1.5 * theirs
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plant.csv"
        frame.round(5).to_csv(path, index=False)
        ours, theirs = seconds(lambda: mspc.read_table(path)), seconds(lambda: pd.read_csv(path))
        yield versus("`read_table` of that as CSV", ours, theirs, "`pandas.read_csv`", "1.5×", ours <= 1.5 * theirs)
        upload = path.read_bytes()
        ours = seconds(lambda: mspc.read_table(io.BytesIO(upload)))
        yield versus(
            "The same as uploaded bytes", ours, theirs, "`pandas.read_csv` of the path", "1.5×", ours <= 1.5 * theirs
        )
        if sys.platform != "win32":
            peak = in_fresh_process(_peak, path)
            size = f"{values.nbytes / 1e6:.0f} MB of numbers (ours is {peak / values.nbytes:.1f}×)"
            yield [
                "Peak memory from file to chart",
                f"{peak / 1e6:.0f} MB",
                size,
                "5×",
                "yes" if peak < 5 * values.nbytes else "NO",
            ]


def _cost(study: mspc.Study, task: Callable[[mspc.Study], object]) -> tuple[float, int]:
    """Time and peak memory. Each run renames the data, so that no cached result serves it."""

    def renamed() -> Callable[[], object]:
        assert study.new_data
        copy = replace(study, new_data=replace(study.new_data, name=str(next(_fresh))))
        hash(copy)
        return partial(task, copy)

    time, run = min(seconds(renamed(), 1) for _ in range(3)), renamed()
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return time, peak


def _growth() -> Iterator[list[str]]:
    rng, cov = np.random.default_rng(0), decaying(5)
    reference = mspc.Dataset(pd.DataFrame(normal(rng, 2_000, cov)))
    good = pd.DataFrame(normal(rng, 1_000_000, cov))
    tasks: dict[str, Callable[[mspc.Study], object]] = {
        "T²": mspc.Study.chart,
        "MEWMA": lambda study: replace(study, chart_type="mewma").chart(),
        "PCA": lambda study: replace(study, chart_type="pca").chart(),
        "Dispersion": mspc.Study.dispersion_chart,
        "Self-starting dispersion": lambda study: replace(
            study, dispersion=DispersionChoice(self_starting=True)
        ).dispersion_chart(),
        "Phase I": lambda study: mspc.phase1_chart(new_data_of(study).rows().frame),
        "Automatic diagnosis": lambda study: study.verdict(50_000),
        "Alarm log": alarm_log,
        "Saving": lambda study: mspc.save_study(study, io.BytesIO()),
    }
    kinds = {"good data": good, "every point an alarm": good * 50 + 500}
    for (name, task), (kind, frame) in itertools.product(tasks.items(), kinds.items()):
        (time, memory), (more_time, more_memory) = (
            _cost(
                mspc.Study(
                    variables=tuple(reference.frame), reference_data=reference, new_data=mspc.Dataset(frame[:rows])
                ),
                task,
            )
            for rows in (100_000, 1_000_000)
        )
        yield [
            f"{name}, {kind}",
            took(time),
            took(more_time),
            f"{more_time / time:.1f}×",
            f"{more_memory / memory:.1f}×",
        ]


def main() -> None:
    table(SPEED, _speed())
    table(["Five variables", "100,000 rows", "1,000,000 rows", "Time grows", "Memory grows"], _growth())
