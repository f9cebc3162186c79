"""Nothing is lost, a study is found again, and looking changes nothing."""

import errno
import re
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import pytest
from streamlit.runtime.scriptrunner import StopException

import mspc_core as mspc
from mspc_app import report
from mspc_app.session import shelf, state
from mspc_core.storage.store import Slot, data_folder
from mspc_core.teaching.examples import bearing_sleeves
from tests.app.pages import go, paste, press, put, run, slot_of, start, study_of, unfold, widget, words
from tests.datasets import frame
from tests.support import ROOT

MINE, THEIRS = "a" * 32, "b" * 32


def annotate(app, cause):
    return put(app, "text_area", "Cause", cause)


def causes(study):
    return [note.cause for note in study.notes]


def files():
    return {path: path.read_bytes() for path in data_folder().rglob("*") if path.is_file()}


@pytest.fixture
def noted():
    return annotate(start(page="review", browser=MINE), "tool")


@contextmanager
def failing(method, code, cause):
    def fail(*_):
        raise OSError(code, cause)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Slot, method, fail)
        yield


def test_a_failed_save_is_announced_until_it_is_made_and_erases_no_other_note(noted):
    slot = slot_of(noted)
    other = press(start(page="review", slot=slot.name), "Next")
    with failing("save", errno.ENOSPC, "No space left on device"):
        assert "Saved" not in words(annotate(noted, "worn tool"))
        assert "No space left" in words(go(noted, "monitor"))
        assert "Every change is saved" not in words(go(noted, "studies"))
    annotate(other, "chuck")
    assert causes(slot.load()) == ["tool", "chuck"]
    assert "could not be saved" not in words(go(noted, "review"))
    assert causes(slot.load()) == ["worn tool", "chuck"] and slot_of(noted).name == slot.name


@pytest.mark.parametrize("page", ["review", "monitor"])
def test_a_note_is_saved_though_the_next_click_stops_its_run(noted, page):
    def stopped(*_):
        raise StopException

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(state, "update", stopped)
        annotate(noted, "worn tool")
    assert causes(slot_of(noted).load()) == ["tool"]
    assert causes(slot_of(go(noted, page)).load()) == ["worn tool"]


def test_an_append_that_waited_keeps_a_note_made_meanwhile(rng):
    rows = frame(rng, 30).round(4) + 5
    app = press(paste(start(), Reference=frame(rng, 60), New=rows[:20]), "Use this data")
    slot = slot_of(app)
    with failing("save", errno.ENOSPC, "No space left on device"):
        press(paste(app, New=rows[15:]), "Use this data")
    annotate(start(page="review", slot=slot.name), "chuck")
    run(app)
    assert causes(slot.load()) == ["chuck"] and len(slot.load().new_data) == 30


@pytest.mark.parametrize("pattern", ["study.json", "*.zip"])
def test_a_damaged_save_is_written_again_with_the_note_just_typed(noted, pattern):
    slot = slot_of(noted)
    for path in (data_folder() / slot.name).glob(pattern):
        path.write_bytes(path.read_bytes()[:50])
    annotate(noted, "worn tool")
    assert causes(slot.load()) == ["worn tool"] and slot.load().new_data == bearing_sleeves().new_data


def test_a_folder_that_cannot_be_written_opens_and_delete_says_why(noted):
    with failing("save", errno.EROFS, "Read-only file system"), failing("delete", errno.EROFS, "Read-only file system"):
        app = start(page="studies", slot=slot_of(noted).name)
        assert "cannot be deleted" in words(press(app, "Delete this study")) and "Read-only" in words(app)
    assert causes(study_of(app)) == ["tool"] and slot_of(app).exists


def test_a_browser_finds_its_own_studies_and_no_others(noted):
    first = slot_of(noted)
    press(put(go(noted, "data"), "button_group", "Source", "Examples"), "Open switch drums")
    back = start(page="studies", browser=MINE)
    assert slot_of(back).name == slot_of(noted).name != first.name
    assert "Bearing sleeves" in words(back) and "2 open episodes" in words(back)
    assert f"./?view={first.view_name}" in [code.value for code in back.code]
    assert causes(study_of(run(back.button(f"open {first.view_name}").click()))) == ["tool"]
    stranger = start(page="studies", browser=THEIRS)
    assert slot_of(stranger) is None and not stranger.code


def test_the_list_command_prints_both_links_without_streamlit(noted):
    code = "import sys; sys.modules['streamlit'] = None; from mspc_app.launcher import main; main()"
    command = [sys.executable, "-c", code, "list", "--url", "http://localhost:9000/"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    slot = slot_of(noted)
    assert "Bearing sleeves" in printed and "changed 20" in printed
    assert f"9000/?study={slot.name}" in printed and f"9000/?view={slot.view_name}" in printed


def test_a_change_is_recorded_reported_and_undone(noted):
    slot = slot_of(annotate(noted, "worn tool"))
    history = slot.load().history
    assert len(history) == 2 and "History of changes" in report.html_report(slot.load())
    assert unfold(noted, "history").dataframe[-1].value["change"][0] == history[-1].words
    press(noted, "↶ Undo")
    assert causes(slot.load()) == ["tool"] and widget(noted, "text_area", "Cause").value == "tool"
    assert causes(slot_of(press(noted, "↷ Redo")).load()) == ["worn tool"]
    press(noted, "↶ Undo")
    annotate(press(start(page="review", slot=slot.name), "Next"), "chuck")
    assert "changed since then" in words(press(noted, "↶ Undo")) and causes(slot.load()) == ["tool", "chuck"]


def test_a_trial_stays_in_its_tab_until_it_is_adopted(noted):
    slot, before = slot_of(noted), files()
    put(put(go(noted, "monitor"), "button_group", "Chart", "mewma"), "number_input", "ARL₀", 1000)
    assert "You are trying MEWMA" in words(noted) and study_of(noted).limit.arl0 == 1000 and files() == before
    annotate(go(noted, "review"), "worn tool")
    assert study_of(noted).chart_type == "mewma" and "worn tool" in causes(slot.load())
    loaded = bearing_sleeves().new_data.frame
    more = loaded.tail(6).assign(lot=loaded["lot"].max() + 1)
    more[bearing_sleeves().label] += pd.Timedelta(hours=1)
    saved = slot_of(press(paste(noted, New=more), "Use this data")).load()
    assert (len(saved.new_data), saved.chart_type, saved.limit) == (len(loaded) + 6, "t2", bearing_sleeves().limit)


def test_a_trial_is_adopted_or_dropped(noted):
    put(go(noted, "monitor"), "button_group", "Chart", "mewma")
    assert study_of(press(noted, "Go back")).chart_type == "t2"
    press(put(noted, "button_group", "Chart", "mewma"), "Use for this study")
    assert slot_of(noted).load().chart_type == "mewma" and "You are trying" not in words(noted)


def test_a_view_only_tab_changes_nothing_and_is_not_given_the_editing_link(noted):
    slot, before = slot_of(noted), files()
    app = start(page="review", view=slot.view_name, browser=THEIRS)
    assert widget(app, "text_area", "Cause").disabled
    assert not [each for each in unfold(app, "history").button if "Undo" in each.label]
    press(put(go(app, "limits"), "selectbox", "Limit to preview", "ARL-corrected"), "Use this limit")
    assert study_of(app).limit != slot.load().limit and "Use for this study" not in [b.label for b in app.button]
    unfold(go(app, "monitor"), "stages")
    app.session_state["fold stages"] = True
    assert "viewing only" in press(app, "Make it the reference").toast[0].value and not study_of(app).stages
    assert not go(app, "data").get("file_uploader") and len(app.dataframe) == 2
    assert files() == before and shelf.studies(THEIRS) == []
    assert slot.name not in words(app) + str(app.query_params)
    assert slot_of(start(page=None, slot=slot.view_name)) is None


def test_studies_come_worst_first_and_any_can_be_renamed(rng):
    rows = frame(rng, 230).clip(-2, 2)
    for title, shift in (("Bad line", 9), ("Good line", 0)):
        study = mspc.Study(variables=("a", "b"), reference_data=rows[:200], new_data=rows[200:] + shift, title=title)
        (slot := Slot()).save(study)
        shelf.add(MINE, slot)
    app = start(page="studies", browser=MINE)
    assert re.search("1 of 2 studies needs attention.*Bad line.*Alarm.*Good line.*In control", words(app))
    assert "Press 4" in words(put(app, "text_input", "Title", "Press 4")) and study_of(app).title == "Good line"
