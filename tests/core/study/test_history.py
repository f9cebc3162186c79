from dataclasses import dataclass, replace

import numpy as np
import pytest

import mspc_core as mspc
from mspc_core.base.cache import fingerprint
from mspc_core.rows import hashes as blocks
from mspc_core.study.choices import Exclusion, Note, Stage
from mspc_core.study.history import changes as history
from mspc_core.study.history.changes import held_tables, recorded, redoable, redone, undoable, undone
from tests.core.storage.studies import edited, grown, plain_study, rows


def test_changes_are_put_in_plain_words():
    study = edited(grown(plain_study(), 120), fitted=True)
    study = edited(study, stages=(Stage(100, 199, "new die"),))
    study = edited(study, notes=(Note("mean", 90, 131, cause="worn tool"),))
    study = edited(study, exclusions=(Exclusion((1, 2), "warm-up"),))
    assert [change.words for change in undone(study).history] == [
        "Appended 120 rows (monday.csv)",
        "Limits: fitted to this plant",
        "New stage from row 101: new die",
        "Note on rows 91 to 132: cause “worn tool”",
        "Excluded 2 reference rows: warm-up",
        "Undone: Excluded 2 reference rows: warm-up",
    ]


def test_the_history_is_no_part_of_the_value():
    study = edited(plain_study(), title="Line 3")
    bare = replace(study, history=())
    assert study == bare and fingerprint(study) == fingerprint(bare)
    assert recorded(study, bare).history == study.history


def test_undoing_walks_back_past_what_is_undone():
    start = plain_study()
    first = edited(start, title="1")
    back = undone(edited(first, title="2"))
    third = edited(back, title="3")
    assert back == recorded(third, undone(third)) == first
    end = undone(recorded(third, undone(third)))
    assert end == start and len(end.history) == 6 and undoable(end) is None
    with pytest.raises(mspc.InputError, match="no change to undo"):
        undone(end)


@pytest.mark.parametrize(
    ("change", "held"),
    [
        (lambda frame: rows(0, 300).frame, []),
        (lambda frame: rows(0, 300).frame.assign(part=[*range(299), np.nan], extra=1), []),
        (lambda frame: frame.assign(a=frame["a"].mask(frame.index == 190)), [10]),
        (lambda frame: frame.assign(machine=frame["machine"].mask(frame.index == 150)), [50]),
        (lambda frame: frame.assign(part=frame["part"] + 0.5), [200]),
        (lambda frame: frame[:180], [20]),
        (lambda frame: frame.rename(columns={"part": "piece"}), [200]),
        (lambda frame: frame[::-1], [200]),
    ],
)
def test_a_table_comes_back_exactly_and_only_lost_rows_are_held(change, held, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_ROWS", 64)
    start = plain_study()
    hash(start.new_data)
    study = edited(start, new_data=replace(start.new_data, frame=change(start.new_data.frame)))
    assert study.new_data == replace(study.new_data)  # hashed afresh
    assert [len(data) for data in held_tables(study.history[0])] == held
    assert undone(study) == start and undone(study).new_data.frame.equals(start.new_data.frame)


def test_rows_that_were_never_recorded_are_not_undone_away():
    study = replace(grown(plain_study(), 10), new_data=rows(0, 400))
    with pytest.raises(mspc.InputError, match="outside the history"):
        undone(study)


def test_a_note_is_recorded_alone():
    notes = tuple(Note("mean", k, k, cause="tool") for k in range(50))
    start = replace(plain_study(), notes=notes)
    study = edited(start, notes=(*notes[:9], replace(notes[9], cause="die"), *notes[10:]))
    (step,) = study.history[0].steps
    assert (step.added, step.removed) == ((study.notes[9],), (notes[9],)) and undone(study) == start


def test_automatic_appends_merge_within_an_hour(monkeypatch):
    study = by_hand = grown(plain_study(), 5)
    for time in ("08:01", "08:30", "08:59", "09:00"):
        monkeypatch.setattr(history, "_now", lambda time=time: f"2026-01-05T{time}:00")
        study = grown(study, 10, merge=True)
    assert [change.words.split()[1] for change in study.history] == ["5", "30", "10"]
    assert undoable(study) is None and study.history[0] == by_hand.history[0]  # undoing that would drop the fed rows


def test_undo_and_redo_pass_over_fed_rows():
    study = grown(edited(edited(plain_study(), title="1"), title="2"), 30, merge=True)
    assert undoable(study).words == "Title: “2”"
    back = grown(undone(undone(study)), 5, merge=True)
    assert (back.title, len(back.new_data), redoable(back).words) == ("Untitled study", 235, "Title: “1”")
    again = redone(redone(back))
    assert (again.title, len(again.new_data), redoable(again)) == ("2", 235, None)
    assert undone(again).title == "1" and redoable(edited(undone(again), title="3")) is None


def test_any_field_is_recorded():
    @dataclass(frozen=True)
    class Later(mspc.Study):
        shift_lead: str = ""

    study = edited(Later(variables=("a",)), shift_lead="Ana")
    assert study.history[0].words == "Shift lead: “Ana”" and undone(study).shift_lead == ""
