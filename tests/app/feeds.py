"""Simulated rows, and a study file to feed them to."""

import json

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_app import commands
from mspc_app.commands.places import place_of

NAMES = ["bore", "length"]


def plant_rows(rng, start="2026-03-01", step="h", count=400):
    """The noise is bounded, so the only alarms on the mean are those of the shift in the last 50 rows."""
    frame = pd.DataFrame(rng.uniform(-1.5, 1.5, (count, 2)).round(4) + 20, columns=NAMES).round(4)
    frame.loc[count - 50 :, "bore"] += 8
    times = pd.date_range(start, periods=count, freq=step)
    return frame.round(4).assign(time=times, lot=np.arange(count) // 5)[["time", "lot", *NAMES]]


def checked(capsys, *arguments):
    """The exit code, and the line of JSON."""
    capsys.readouterr()
    code = commands.run("check", [*map(str, arguments), "--json"])
    return code, json.loads(capsys.readouterr().out)


def saved(tmp_path, rows, **choices):
    label, calm = "time" if "time" in rows else None, mspc.DispersionChoice(alpha=1e-5)
    study = mspc.Study(
        variables=NAMES, reference_data=rows[:200], new_data=rows[200:250], label=label, dispersion=calm, **choices
    )
    mspc.save_study(study, tmp_path / "line.mspc")
    return str(tmp_path / "line.mspc")


def text(rows, header=True):
    return rows.to_csv(index=False, header=header, float_format="%.4f", lineterminator="\n")


def written(path, rows):
    path.write_text(text(rows))
    return str(path)


def holds(study, rows):
    np.testing.assert_array_equal(place_of(study).load().new_data.frame[NAMES], rows[NAMES])
