import errno
import shutil
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pytest

import mspc_core as mspc
from mspc_core.rows import hashes as blocks
from mspc_core.storage import chunks
from mspc_core.storage.store import Damaged, Slot, all_slots, data_folder
from mspc_core.study.history.changes import undoable, undone
from mspc_core.teaching.examples import bearing_sleeves
from tests.core.storage.studies import FIXTURES, VERSION_1, edited, full_study, grown, plain_study, rows


def saved(study):
    slot = Slot()
    with slot.locked():
        slot.save(study)
    return slot


def files(slot):
    return {path: path.stat().st_ctime_ns for path in (data_folder() / slot.name).glob("*.rows")}


@pytest.fixture
def short_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_ROWS", 64)


def test_the_store_keeps_one_copy_and_survives_a_failed_save(monkeypatch):
    slot, study = Slot(), full_study()
    with slot.locked():
        slot.save(bearing_sleeves())
        slot.save(study)
    assert len(list((data_folder() / slot.name).iterdir())) == 4  # two tables, and the manifest with its spare
    with monkeypatch.context() as broken, pytest.raises(OSError, match="full"):
        broken.setattr("os.fsync", lambda _: (_ for _ in ()).throw(OSError("disk full")))
        slot.save(replace(study, title="other"))
    assert Slot(slot.name).load() == study
    assert not Slot().exists and not Slot(f"../studies/{slot.name}").exists
    slot.delete()
    assert not (data_folder() / slot.name).exists()


def test_an_append_writes_and_reads_only_the_tail(short_blocks, monkeypatch):
    slot = saved(plain_study())
    theirs, before = slot.load(), files(slot)
    study = grown(slot.load(), 10)
    slot.save(study)
    written, read, read_bytes = dict(files(slot).items() - before.items()), [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.append(path) or read_bytes(path))
    opened = slot.load(theirs)
    assert len(written) == 1 and [path for path in read if path.suffix == ".rows"] == list(written)
    assert replace(opened.new_data) == replace(study.new_data) == study.new_data  # hashed afresh
    for _ in range(15):
        slot.save(study := grown(study, 5))
    assert len(files(slot)) == 4 + 5 and slot.load().new_data.frame["part"].tolist() == list(range(285))


@pytest.mark.parametrize("same_process", [True, False])
@pytest.mark.parametrize(
    "harm",
    [Path.unlink, lambda path: path.write_bytes(b""), lambda path: path.write_bytes(b"\xff" + path.read_bytes()[1:])],
)
def test_a_damaged_save_is_told_apart_and_mended(harm, same_process):
    slot = saved(study := plain_study())
    for path in files(slot):
        harm(path)
    if not same_process:
        chunks.keep_only(data_folder() / slot.name, set())
    with pytest.raises(Damaged):
        slot.load()
    slot.save(slot.load(study))
    assert slot.load() == study
    (data_folder() / slot.name / "study.json").write_text('{"format": "mspc st')
    with pytest.raises(Damaged):
        slot.load(study)
    slot.save(study)
    assert slot.load() == study


def test_a_missing_or_newer_study_is_not_called_damaged():
    slot = saved(plain_study())
    (data_folder() / slot.name / "study.json").write_text('{"format": "mspc study", "version": 99}')
    for each, words in ((slot, "newer version"), (Slot(), "deleted")):
        with pytest.raises(mspc.InputError, match=words) as caught:
            each.load()
        assert not isinstance(caught.value, Damaged)


def test_a_replaced_table_is_stored_once_and_its_loss_costs_only_the_undo():
    study = first = plain_study()
    for data in (rows(500, 600), first.new_data, rows(500, 600)):
        study = edited(study, new_data=data)
    slot = saved(study)
    assert len(files(slot)) == 3 and undone(slot.load()) == first
    (data_folder() / slot.name / f"{first.new_data.blocks[0]}.rows").unlink()
    opened = slot.load()
    assert opened == study and len(opened.history) == 3 and undoable(opened) is None


def test_a_read_only_folder_opens(monkeypatch):
    slot = saved(study := plain_study())

    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    with monkeypatch.context() as patch:
        for name in ("os.open", "os.mkdir", "os.unlink", "os.rmdir", "os.replace"):
            patch.setattr(name, refuse)
        with slot.locked():
            assert slot.load() == Slot.viewing(slot.view_name).load() == study
            slot.remember(open_episodes=2)
            with pytest.raises(OSError, match="Read-only"):
                slot.save(study)
            with pytest.raises(mspc.InputError, match="make it writable"):
                slot.delete()
    assert slot.load() == study


def test_a_view_only_name_opens_and_changes_nothing():
    slot, other = saved(plain_study()), saved(plain_study(50))
    view = Slot.viewing(slot.view_name)
    assert view.read_only and view.name == view.view_name == slot.view_name != other.view_name
    assert view.load() == plain_study() and view.stamp == slot.stamp and len(view.name) == 32
    assert not (Slot(view.name).exists or Slot.viewing(slot.name).exists or Slot.viewing("..").exists)
    for act in (view.delete, lambda: view.save(plain_study(50))):
        with pytest.raises(mspc.InputError, match="view-only"):
            act()
    view.remember(open_episodes=1)
    assert slot.about().open_episodes is None


def test_studies_are_listed_without_their_tables():
    assert all_slots() == []
    slot, other, stamps = saved(study := plain_study()), saved(plain_study(50)), set()
    slot.remember(open_episodes=0)
    for _ in range(5):
        slot.save(replace(study, title="Line 3"))
        stamps.add(slot.stamp)
    assert len(stamps) == 5 and slot.about().open_episodes is None
    slot.remember(open_episodes=3)
    for path in files(slot):
        path.unlink()
    about = slot.about()
    assert (about.title, about.open_episodes, about.rows) == ("Line 3", 3, 200) and slot.stamp in stamps
    assert abs((datetime.now() - about.changed).total_seconds()) < 600
    assert [each.name for each in all_slots()] == [slot.name, other.name]


def test_a_version_1_folder_is_read_once_and_survives_a_save():
    slot = Slot()
    shutil.copytree(FIXTURES / "version-1-autosaved", data_folder() / slot.name)
    study = Slot.viewing(slot.view_name).load()
    assert slot.load(study).new_data is study.new_data
    slot.save(study)
    assert slot.load() == mspc.load_study(VERSION_1)
