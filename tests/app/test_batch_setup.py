"""Loading batches on the Data page. The batches are simulated, so their number and their columns are known."""

import pytest

from mspc_core.rows import FILE_COLUMN
from mspc_core.study import new_data_of
from mspc_core.teaching import batch_reactor
from tests.app.pages import go, paste, press, put, run, start, study_of, widget, words
from tests.batches import VARIABLES, simulated_batches
from tests.curves import lots, screws


def data_page():
    return start(page="data")


def test_batches_are_the_default_and_a_later_file_completes_the_last_of_them():
    new = simulated_batches(4, seed=1, first=13)
    app = paste(data_page(), Reference=simulated_batches(12), New=new[:150])
    assert widget(app, "radio", "Is each a batch?").value is True
    study = study_of(press(app, "Use this data"))
    assert (study.chart_type, study.subgroup, study.phase, study.by) == ("batch", "batch", "phase", None)
    assert study.variables == VARIABLES
    assert "“phase”" in paste(app, New=new[150:].drop(columns="phase")).error[0].value
    study = study_of(press(paste(app, New=new[150:]), "Use this data"))
    assert new_data_of(study).points().sizes.tolist() == new.groupby("batch").size().tolist()


def test_a_few_new_screws_are_read_as_the_reference_is():
    rundown = (200, 260)
    app = paste(data_page(), Reference=screws(12, 0, rundown=rundown), New=screws(3, 1, rundown=rundown))
    assert "The new data has 3 batches" in words(app)


def test_too_few_batches_get_a_remedy_and_may_be_charted_as_rows():
    app = paste(data_page(), Reference=simulated_batches(7))
    assert "has 7 batches" in words(app)
    assert "Load more good batches" in words(app)
    put(app, "radio", "Is each a batch?", False)
    assert not app.error
    assert widget(app, "selectbox", "Subgroups")


def test_rows_between_the_batches_get_a_remedy():
    rows = simulated_batches(12)
    app = paste(data_page(), Reference=rows.assign(batch=rows["batch"].where(rows["sample"] > 2)))
    assert "“batch” is empty in 24 rows, first in row 1." in words(app)


def test_short_batches_are_not_asked_about_but_can_be_chosen_by_hand():
    app = paste(data_page(), Reference=lots(15, 12, 0, gradient=20))
    assert not [radio for radio in app.radio if "batch" in radio.label]
    put(app, "toggle", "curves of batches", True)
    assert "The reference has 15 batches of 12 samples." in words(app)


@pytest.mark.slow
def test_the_open_study_goes_back_to_rows_and_to_batches_again():
    app = start(batch_reactor(), page="data")
    press(put(app, "toggle", "curves of batches", False), "Use this data")
    assert not study_of(app).of_batches
    press(put(go(app, "data"), "toggle", "curves of batches", True), "Use this data")
    assert study_of(app) == batch_reactor()


def test_one_file_is_split_between_batches():
    app = data_page()
    put(app, "segmented_control", "Source", "One file, split at a row")
    paste(app, Reference=simulated_batches(30))
    put(app, "number_input", "to batch", 21)
    assert "The reference has 21 batches" in words(app)
    assert "The new data has 9 batches" in words(app)


@pytest.mark.slow
def test_files_are_batches_and_later_ones_are_appended():
    files = [
        (f"B{number}.csv", rows.drop(columns="batch").to_csv(index=False).encode(), "text/csv")
        for number, rows in simulated_batches(15).groupby("batch")
    ]
    app = data_page()
    put(app, "file_uploader", "Reference", files[:12])
    put(app, "file_uploader", "New", files[12:13])
    study = study_of(press(app, "Use this data"))
    assert (study.subgroup, study.phase, study.variables) == (FILE_COLUMN, "phase", VARIABLES)
    run(widget(go(app, "data"), "file_uploader", "New").set_value(files[11:]))
    assert study_of(press(app, "Use this data")).new_data.frame[FILE_COLUMN].unique().tolist() == ["B13", "B14", "B15"]
