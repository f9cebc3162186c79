"""Simulated inspection reports of one part each. The readings are drawn here, so the right table is known."""

import io
import zipfile

import numpy as np
import pandas as pd

import mspc_core as mspc

NAMES = ["Bore", "Depth", "Flatness", "Pitch"]
NOMINALS = np.array([12.0, 30.5, 0.0, 80.0])
UPPER = np.array([0.03, 0.1, 0.05, 0.2])
LOWER = np.array([-0.02, -0.1, 0.0, -0.2])
LIMITS = {
    "Bore": mspc.Specification(11.98, 12.03, 12),
    "Depth": mspc.Specification(30.4, 30.6, 30.5),
    "Flatness": mspc.Specification(0, 0.05, 0),
    "Pitch": mspc.Specification(79.8, 80.2, 80),
}
N_PARTS = 60
TIMES = pd.date_range("2026-03-30 06:00", periods=N_PARTS, freq="9h")
_NOISE = np.random.default_rng(1).uniform(-0.008, 0.008, (N_PARTS, len(NAMES)))
READINGS = (NOMINALS + np.array([0, 0, 0.02, 0]) + _NOISE).round(4)
COLUMNS = {"name": "Feature", "actual": "Actual", "nominal": "Nominal", "upper": "+Tol", "lower": "-Tol", "dev": "Dev"}


def lines(part, readings=None):
    """Return every column that a report of this part could have."""
    actual = READINGS[part] if readings is None else readings
    deviation = (actual - NOMINALS).round(4)
    return pd.DataFrame(
        {
            "number": range(1, len(NAMES) + 1),
            "name": NAMES,
            "actual": actual,
            "nominal": NOMINALS,
            "upper": UPPER,
            "lower": LOWER,
            "unsigned": np.abs(LOWER),
            "lsl": (NOMINALS + LOWER).round(4),
            "usl": (NOMINALS + UPPER).round(4),
            "dev": deviation,
            "reversed": -deviation,
            "used": np.abs(deviation) / UPPER * 100,
            "outside": 0.0,
            "unit": "mm",
            "verdict": "OK",
        }
    )


def usual_preamble(part):
    return [["Plan", "Housing"], ["Part", 101 + part], ["Measured", TIMES[part]], []]


def cells(part, columns=COLUMNS, preamble=usual_preamble, table=None):
    """Return a report's rows. `columns` gives the heading of each column of `lines` that it has."""
    table = lines(part) if table is None else table
    return [*preamble(part), list(columns.values()), *table[list(columns)].to_numpy().tolist()]


def as_text(rows, delimiter=",", decimal="."):
    def spelt(cell):
        return f"{cell:.4f}".replace(".", decimal) if isinstance(cell, float) else str(cell)

    return "".join(delimiter.join(map(spelt, row)) + "\n" for row in rows).encode()


def report(part, **changes):
    return as_text(cells(part, **changes))


def zipped(files):
    """Return a zip file of these contents. They are given by name, or in a list."""
    named = files if isinstance(files, dict) else {f"report {n}.csv": contents for n, contents in enumerate(files)}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, contents in named.items():
            archive.writestr(name, contents)
    return packed.getvalue()
