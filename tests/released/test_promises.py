"""Programs keep working, and saved data keeps opening. The expected values were written by the releases."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mspc_core as mspc
from mspc_core.storage.store import Slot, data_folder
from mspc_core.study import choices
from mspc_core.study.history.changes import undoable, undone
from tests.core.storage.studies import (
    HELD_BACK,
    OUTBOX,
    OUTBOX_OF_VERSION_3,
    study_of_batches,
    version_2_states,
    version_3_states,
)
from tests.datasets import DATA
from tests.released.surface import CHOICES, surface
from tests.support import ROOT

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
FIXTURES = ROOT / "tests" / "fixtures"
SAVED_FROM_PUBLIC_DATA = DATA.parent / "released"


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_every_released_name_and_member_is_still_there(released, today):
    assert set(released["names"]) <= set(today["names"])
    for kind, names in released["members"].items():
        assert set(names) <= set(today["members"][kind]), kind


def test_every_released_call_means_what_it_did(released, today):
    for name, old in released["signatures"].items():
        new = today["signatures"][name]
        by_position = [parameter for parameter in old if " POSITIONAL" in parameter]
        assert new[: len(by_position)] == by_position, name
        assert set(old) <= set(new), name
        assert not [parameter for parameter in set(new) - set(old) if parameter.endswith(" required")], name


def test_the_pages_and_commands_are_as_released(released, today):
    """555d538 had no commands, and its pin has no pages."""
    assert set(released.get("pages", ())) <= {path.stem for path in (ROOT / "pages").glob("*.py")} & set(today["pages"])
    assert set(released.get("episode columns", ())) <= set(today["episode columns"])
    for command, flags in released.get("flags", {}).items():
        assert set(flags) <= set(today["flags"][command]), command
    for event, old in released.get("outcomes", {}).items():
        new = today["outcomes"][event]
        assert new["exit"] == old["exit"], event
        assert set(old["keys"]) <= set(new["keys"]) and set(old["episode"]) <= set(new["episode"]), event


def test_the_choices_are_exported_and_keep_their_path():
    assert all(getattr(mspc, name) is getattr(choices, name) and name in mspc.__all__ for name in CHOICES)


def opened_copy(folder):
    """Load a copy of an automatic save, so that the fixture stays as it is."""
    slot = Slot()
    shutil.copytree(folder, data_folder() / slot.name)
    return slot.load()


def undoes_to(study, states):
    """Check that undoing passes back through these states. The fourth came by feeding, and its rows stay."""
    before_feeding = [replace(state, new_data=states[3].new_data) for state in states[:2]]
    for state in reversed([*before_feeding, *states[3:]]):
        study = undone(study)
        assert study == state
    assert undoable(study) is None


def test_a_version_1_automatic_save_opens_whole():
    assert opened_copy(FIXTURES / "version-1-autosaved") == mspc.load_study(FIXTURES / "version-1.mspc")


@pytest.mark.parametrize(
    ("opened", "name"), [(mspc.load_study, "version-2.mspc"), (opened_copy, "version-2-autosaved")]
)
def test_version_2_opens_whole_and_can_be_undone_to_its_start(opened, name):
    study = opened(FIXTURES / name)
    assert len(study.history) == 9 and study.history[2].words == "Appended 120 rows (monday.csv)"
    *earlier, last = version_2_states()
    assert study == last and study.arrivals == last.arrivals
    undoes_to(study, earlier)


@pytest.mark.parametrize(
    ("opened", "name"), [(mspc.load_study, "version-3.mspc"), (opened_copy, "version-3-autosaved")]
)
def test_version_3_opens_whole_and_can_be_undone_to_its_start(opened, name):
    study = opened(FIXTURES / name)
    states = version_3_states()
    assert study.untold == ("pages", "commands")  # it is fitted, and its chart has since been redrawn
    assert study == states[-1] and study.outbox == OUTBOX_OF_VERSION_3 and study.held_back == ()
    undoes_to(study, states[:-1])


@pytest.mark.parametrize(
    ("opened", "name"), [(mspc.load_study, "version-4.mspc"), (opened_copy, "version-4-autosaved")]
)
def test_version_4_opens_whole_and_can_be_undone_to_its_start(opened, name):
    study = opened(FIXTURES / name)
    states = version_3_states()
    assert study.untold == ("commands",)
    assert study == states[-1] and study.outbox == OUTBOX and study.held_back == HELD_BACK
    undoes_to(study, states[:-1])


def test_a_version_4_study_of_batches_opens_whole():
    study = mspc.load_study(FIXTURES / "version-4-batches.mspc")
    assert study == study_of_batches() and study.chart().alarms.tolist() == [1]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_earlier_versions_have_no_batches_and_no_corrections(version):
    study = mspc.load_study(FIXTURES / f"version-{version}.mspc")
    assert not study.of_batches and study.phase is None
    assert study.reading.skip_rows is study.reading.keep_rows is study.reading.arrangement.roles is None


@pytest.mark.skipif(not SAVED_FROM_PUBLIC_DATA.exists(), reason="it needs the released studies")
@pytest.mark.parametrize("release", [path.stem for path in RELEASES])
def test_studies_that_the_release_saved_give_its_numbers(release):
    saved = SAVED_FROM_PUBLIC_DATA / release
    expected = json.loads((saved / "api.json").read_text(encoding="utf-8"))["studies"]
    for name, about in expected.items():
        study = mspc.load_study(saved / f"{name}.mspc")
        if about["statistic"]:
            statistic = np.array(about["statistic"], dtype=float)
            np.testing.assert_allclose(study.chart().statistic[: len(statistic)], statistic, rtol=1e-5)
        assert (study.title, len(study.notes)) == (about["title"], len(about["notes"]))
    (folder,) = (saved / "autosaved").iterdir()
    assert opened_copy(folder) in [mspc.load_study(path) for path in saved.glob("*.mspc")]
