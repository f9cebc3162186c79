"""Simulated batches that come in a zip file, or as an upload while a fed batch waits."""

import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app.report import html_report
from mspc_core.feeding import waiting_notice, with_waiting
from mspc_core.feeding.appending import with_uploaded_rows
from mspc_core.preparing import joined_files
from mspc_core.rows import FILE_COLUMN, Dataset
from tests.app.test_feed_batches import NEW, REFERENCE, batches, charted, fed, study_of
from tests.batches import VARIABLES
from tests.core.charts.test_batch_tables import in_blocks
from tests.core.preparing.test_batch_guesses import zipped


def with_own_clocks(rows):
    """Return the rows as files would have them, with a clock that starts at the same time in every batch."""
    times = pd.Timestamp("2026-03-01") + pd.to_timedelta(rows["sample"], "min")
    return rows.assign(time=times, **{FILE_COLUMN: "run" + rows["batch"].astype(str)}).drop(columns=["batch", "sample"])


def test_the_members_of_a_zip_file_may_overlap_in_time(tmp_path):
    study = study_of(with_own_clocks(REFERENCE), subgroup=FILE_COLUMN)
    members = {
        f"{name}.csv": rows.drop(columns=FILE_COLUMN) for name, rows in with_own_clocks(NEW).groupby(FILE_COLUMN)
    }
    path = tmp_path / "runs.zip"
    path.write_bytes(zipped({name: rows.to_csv(index=False) for name, rows in members.items()}))
    longer = fed(study, path)
    assert charted(longer) == ["run31", "run32", "run33", "run34", "run35"]
    assert fed(longer, path) is longer

    members["run33.csv"] = members["run33.csv"].drop(columns="level")
    path.write_bytes(zipped({name: rows.to_csv(index=False) for name, rows in members.items()}))
    with pytest.raises(mspc.InputError, match=r"run33.csv” in the zip file .* “level”"):
        fed(study, path)


def uploaded(study, rows):
    data, _ = joined_files(with_waiting(study), [Dataset(rows, "upload.csv")], [*VARIABLES, "batch", "phase"])
    return with_uploaded_rows(study, data)


def test_an_upload_does_not_chart_the_half_batch_that_waits():
    study = fed(study_of(new_data=batches(NEW, 31)), batches(NEW, 32)[:40])
    assert uploaded(study, batches(NEW, 31)) is study
    longer = uploaded(study, batches(NEW, 32)[40:60])
    assert charted(longer) == [31]
    assert "batch 32 to finish, with 60 samples" in waiting_notice(longer)
    assert waiting_notice(longer) in html_report(longer)

    finished = uploaded(longer, batches(NEW, 32, 33))
    assert charted(finished) == [31, 32]
    assert not len(finished.chart().alarms)


def test_an_upload_is_otherwise_charted_whole_even_if_it_is_interleaved():
    study = uploaded(study_of(new_data=batches(NEW, 31, 32)), in_blocks(batches(NEW, 33, 34, 35)))
    assert sorted(charted(study)) == [31, 32, 33, 34, 35]
    assert study.waiting is None
    assert not len(study.chart().alarms)
