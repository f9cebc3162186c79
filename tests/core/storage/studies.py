"""Simulated studies to save. `python -m tests.core.storage.studies` writes the version 4 fixtures, if absent."""

import os
import shutil
import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.rows.reading import Reading
from mspc_core.storage.store import Slot, data_folder
from mspc_core.study.choices import DispersionChoice, Exclusion, LimitChoice, Note, Stage, Summary
from mspc_core.study.history.changes import recorded, undone
from mspc_core.study.outbox import HeldBack, Message, Outbox
from mspc_core.tables.arranging.arrangement import Arrangement
from mspc_core.tables.specification import Specification
from mspc_core.teaching.examples import bearing_sleeves
from tests.batches import VARIABLES, shifted, simulated_batches
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
VERSION_1 = FIXTURES / "version-1.mspc"
UNPRINTED = ('{"alarms": 1}',)
ALARM = "Row 7: 1 alarm on the mean."
OUTBOX_OF_VERSION_3 = Outbox(UNPRINTED, (Message("alarm", ALARM, owed=("position 0",)),), ("stopped",))
OUTBOX = Outbox(
    UNPRINTED, (Message("alarm", ALARM, "2026-01-05T15:00:00+00:00", ("0a1b2c",), ("3d4e5f",)),), ("refused",)
)
HELD_BACK = (HeldBack("/srv/exports/tuesday.csv", "“tuesday.csv” has no column “a”.", "0123abcd", 301),)


def full_study():
    """Every field of version 1 is set. Its fixture was saved from this."""
    study = bearing_sleeves()
    new = study.new_data.frame.assign(operator=["Zoë", None, "=1+1"] * 100)
    new.loc[7, "bore"], new.loc[8, "time"] = np.nan, pd.NaT
    more = mspc.Dataset(new[:12].assign(lot=[91] * 6 + [92] * 6), "more", notes=("A note.",))
    return replace(
        study,
        new_data=replace(study.new_data, frame=new).appended(more, study.variables),
        exclusions=(Exclusion(tuple(range(6)), "<b>warm-up</b>"),),
        specifications=(),
        estimator="successive",
        smoothing=0.2,
        n_components=2,
        limit=LimitChoice("traditional", 500, 0.95),
        dispersion=DispersionChoice("ic", 0.01, 7, ("length",), False, True),
        prior=mspc.Prior(3, 1, {"bore": mspc.ExpectedShift(0.01, 0.005, 0.03, 0.4)}, suspects=["bore"]),
        notes=(Note("mean", 90, 131, "explained", "Worn tool\n![](x)", "=1+1"),),
    )


def rows(start, stop, name="line.csv"):
    """Simulated rows with a column of each kind. Their values are exact on every platform."""
    k = np.arange(start, stop)
    columns = {
        "time": pd.Timestamp("2026-01-05") + pd.to_timedelta(k, "min"),
        "machine": np.where(k % 2, "Süd", "Nord"),
        "part": k,
        "a": k**2 * 37 % 101 / 8,
        "b": k**3 * 11 % 103 / 8,
    }
    return mspc.Dataset(pd.DataFrame(columns), name, {"a": "mm"})


def plain_study(count=200):
    return mspc.Study(variables=("a", "b"), reference_data=rows(-200, 0), new_data=rows(0, count), simulated=True)


def edited(study, **values):
    return recorded(study, replace(study, **values))


def grown(study, count, name="monday.csv", merge=False):
    more = rows(len(study.new_data), len(study.new_data) + count, name)
    return recorded(study, replace(study, new_data=study.new_data.appended(more, study.variables)), merge)


def version_2_states():
    """The states that the version 2 fixtures passed through, and can be undone to. The last has every field set."""
    summary = Summary(("a", "b"), (6, 6), ((13, 0), (0, 13)), 50)
    edits = [
        lambda study: edited(study, summary=summary, reference_data=rows(-400, -300, "trial.csv")),
        lambda study: edited(study, summary=None, reference_data=rows(-200, 0), title="Simulated line", label="time"),
        lambda study: grown(study, 120, merge=True),
        lambda study: edited(study, new_data=replace(study.new_data, frame=study.new_data.frame[:-20])),
        lambda study: edited(study, notes=(Note("mean", 90, 131, "explained", "worn tool", "changed it"),)),
        lambda study: edited(study, stages=(Stage(100, 259, "new die", "Süd", (Exclusion((101, 103), "setup"),)),)),
        lambda study: edited(
            study,
            exclusions=(Exclusion((0, 1, 2, 3), "warm-up"),),
            estimator="successive",
            subgroup=2,
            chart_type="mewma",
            smoothing=0.2,
            n_components=1,
            limit=LimitChoice("traditional", 500, 0.95),
            dispersion=DispersionChoice("ic", 0.01, 7, ("b",), False, True),
            prior=mspc.Prior(3, 1, {"a": mspc.ExpectedShift(2, 1, 3, 0.4)}, suspects=["a"]),
            fitted=True,
            follow=("b",),
            reading=Reading(delimiter=";", decimal=",", arrangement=Arrangement(time="time", missing_codes=(-999.0,))),
            specifications={"a": Specification(0, 13, 6)},
            by="machine",
            waiting=rows(900, 901),
            arrivals=("2026-01-05T15:00:00+00:00",),
            notes=(Note("mean", 3, 4, "explained", "Worn tool", "Regrind it", "Tooling", "2026-01-12", True),),
        ),
    ]
    states = [plain_study()]
    for edit in edits:
        states.append(edit(states[-1]))
    return [*states[:-1], undone(edited(states[-1], title="A slip"))]


def version_3_states():
    """The same for version 3, which adds to those."""
    states = version_2_states()
    edits = [
        {"wandering": ("a",), "product_specifications": (("Süd", "b", Specification(1, 12)),)},
        {"stages": (*states[-1].stages, Stage(200, 280, "summer load", adds=True))},
        {"notes": (*states[-1].notes, Note("level", 40, 90, "explained", "Warm week"), Note("specification", 7, 7))},
    ]
    for edit in edits:
        states.append(edited(states[-1], **edit))
    return states


def write_version_4_fixtures():
    """Version 4 adds only fields that the history does not record, so it has the states of version 3."""
    study = replace(version_3_states()[-1], untold=("commands",), outbox=OUTBOX, held_back=HELD_BACK)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MSPC_DATA_DIR"] = folder
        slot = Slot()
        slot.save(study)
        shutil.copytree(data_folder() / slot.name, FIXTURES / "version-4-autosaved")
    mspc.save_study(study, FIXTURES / "version-4.mspc")


if __name__ == "__main__":
    write_version_4_fixtures()


def study_of_batches():
    """Simulated batches with a fault in the second new one, and every kind of correction to how files are read."""
    arrangement = mspc.Arrangement(
        roles=[("sample", "label")],
        time_pieces=[],
        doubtful_codes=[-200],
        ordinary_codes=[("level", -200)],
        lost_decimals=[("pressure", 6)],
        usual_sizes=[("pressure", 20)],
        limits=[("level", None, 70, None)],
        day_first=True,
    )
    return mspc.Study(
        variables=VARIABLES,
        reference_data=simulated_batches(12, lengths=(6, 10, 8), jitter=1),
        new_data=shifted(simulated_batches(3, 1, first=13, lengths=(6, 10, 8), jitter=1), 14, "level", 10, 12, 40),
        subgroup="batch",
        chart_type="batch",
        phase="phase",
        simulated=True,
        reading=Reading(header_row=(1, 2), skip_rows=["Check"], keep_rows=[["", "Max"]], arrangement=arrangement),
    )
