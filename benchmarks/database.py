"""`mspc check --sql` on simulated rows, against `pandas.read_sql` and feeding the same rows from a file."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_app import commands
from mspc_core.base import temporary_cache
from tests.databases import engine_for, insert, postgresql_programs, postgresql_server

from .common import SPEED, seconds, table, versus

NAMES = [f"v{position}" for position in range(20)]
N_LOADED = 1_100  # The reference, and the first new rows.
N_FED = 100_000
MOST_RATIO = 1.5


def compare(name: str, address: str, folder: Path) -> list[str]:
    """Return the line of the table for one database."""
    values = np.random.default_rng(0).standard_normal((N_LOADED + N_FED, len(NAMES))).round(6)
    rows = pd.DataFrame(values, columns=NAMES).assign(time=pd.date_range("2026", periods=len(values), freq="min"))
    study = mspc.Study(
        variables=tuple(NAMES),
        reference_data=rows[:1_000],
        new_data=rows[1_000:N_LOADED],
        label="time",
        # Diagnosing hundreds of false alarms would take most of the time on both sides, and would hide the reading.
        limit=mspc.LimitChoice(arl0=1e6),
        dispersion=mspc.DispersionChoice(alpha=1e-6),
    )
    insert(address, rows[N_LOADED - 100 :])
    rows[N_LOADED - 100 :].to_csv(folder / "rows.csv", index=False)
    (folder / "rows.sql").write_text("SELECT * FROM readings WHERE time > :since")
    path = folder / "study.mspc"

    def start_again() -> None:
        mspc.save_study(study, path)
        path.with_name(f".{path.name}.fed").unlink(missing_ok=True)

    def feeding_time(*source: str) -> float:
        def check() -> None:
            with temporary_cache(), contextlib.redirect_stdout(io.StringIO()):
                commands.run("check", [str(path), *source])

        time = seconds(check, before=start_again)
        if len(mspc.load_study(path).new_data or ()) != 100 + N_FED:
            raise RuntimeError("Rows were lost or doubled.")
        return time

    with patch.dict("os.environ", MSPC_DATABASE_URL=address):
        ours = feeding_time("--sql", str(folder / "rows.sql"))
    reading = seconds(lambda: pd.read_sql("SELECT * FROM readings", engine_for(address)))
    baseline = reading + feeding_time(str(folder / "rows.csv"))
    task = f"`check --sql`, {N_FED:,} × {len(NAMES)}, {name}"
    return versus(
        task, ours, baseline, "`read_sql` and `check` of a file", "1.5× at most", ours <= MOST_RATIO * baseline
    )


def lines(folder: Path) -> Iterator[list[str]]:
    """Yield the line for SQLite, and for PostgreSQL if that is installed."""
    yield compare("SQLite", f"sqlite:///{folder / 'plant.db'}", folder)
    if postgresql_programs():
        with postgresql_server() as server:
            yield compare("PostgreSQL", server.address, folder)


def main() -> None:
    """Print the table."""
    with tempfile.TemporaryDirectory() as folder:
        table(SPEED, lines(Path(folder)))


if __name__ == "__main__":
    main()
