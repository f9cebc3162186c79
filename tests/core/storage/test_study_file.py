import io
import json
import os
import stat
import tomllib
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mspc_core as mspc
from mspc_core.storage import columns, study_file
from mspc_core.study.choices import Summary
from mspc_core.study.history.changes import undoable, undone
from mspc_core.tables.bounds import MAX_UNPACKED_BYTES
from mspc_core.teaching.examples import bearing_sleeves
from tests.core.storage.studies import VERSION_1, edited, full_study, plain_study, rows
from tests.support import ROOT


def as_bytes(study):
    stream = io.BytesIO()
    mspc.save_study(study, stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    "summary", [None, Summary(bearing_sleeves().variables, [25, 32, 40, 0.8], np.eye(4) / 1e3, 50, 10)]
)
def test_a_study_opens_as_it_was_saved(tmp_path, summary):
    study = replace(full_study(), summary=summary)
    mspc.save_study(study, tmp_path / "a.mspc")
    opened = mspc.load_study(tmp_path / "a.mspc")
    assert opened == study and opened.new_data is not study.new_data
    pd.testing.assert_frame_equal(
        opened.new_data.frame.select_dtypes(["number", "datetime"]),
        study.new_data.frame.drop(columns="operator"),
        check_exact=True,
    )
    assert [path.name for path in tmp_path.iterdir()] == ["a.mspc"]


def test_a_version_1_file_opens_whole():
    study = mspc.load_study(VERSION_1)
    assert replace(study, reference_data=None, new_data=None) == replace(
        full_study(), reference_data=None, new_data=None
    )
    data = study.new_data
    assert (len(data), data.first_row, data.breaks, data.units["bore"]) == (312, 241, (300,), "mm")
    assert data.frame["operator"][:3].fillna("none").tolist() == ["Zoë", "none", "=1+1"]
    # The chart, by pandas alone, from the rows in the file.
    good = study.reference_data.frame[6:].groupby("lot")[list(study.variables)]
    shift = data.frame[:6][list(study.variables)].mean() - good.mean().mean()
    pooled = good.cov().groupby(level=1, sort=False).mean()
    assert study.chart().statistic[0] == pytest.approx(6 * shift @ np.linalg.solve(pooled, shift))


def test_a_newer_or_foreign_file_is_refused():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("study.json", json.dumps({"format": "mspc study", "version": 99}))
    with pytest.raises(mspc.InputError, match="newer version"):
        mspc.load_study(stream.getvalue())
    for data in (b"", b"a,b\n1,2\n", VERSION_1.read_bytes()[:3_000]):
        with pytest.raises(mspc.InputError, match="damaged"):
            mspc.load_study(data)


@given(place=st.floats(0, 1, exclude_max=True), bits=st.integers(1, 255))
def test_a_damaged_byte_is_refused_or_harmless(place, bits):
    data = bytearray(VERSION_1.read_bytes())
    data[int(place * len(data))] ^= bits
    try:
        opened = mspc.load_study(bytes(data))
    except mspc.InputError:
        return
    assert opened == mspc.load_study(VERSION_1)


@pytest.mark.skipif(os.name == "nt", reason="POSIX permissions")
def test_saving_keeps_permissions_and_links(tmp_path):
    path, link, before = tmp_path / "a.mspc", tmp_path / "link.mspc", os.umask(0o027)
    try:
        mspc.save_study(plain_study(), path)
        assert stat.S_IMODE(path.stat().st_mode) == 0o640
        path.chmod(0o664)
        link.symlink_to(path)
        mspc.save_study(plain_study(50), link)
    finally:
        os.umask(before)
    assert link.is_symlink() and stat.S_IMODE(path.stat().st_mode) == 0o664
    assert mspc.load_study(path) == plain_study(50)


def test_a_held_file_is_tried_again(tmp_path, monkeypatch):
    rename, refusals = os.replace, [2]

    def held(source, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError
        rename(source, target)

    monkeypatch.setattr("os.replace", held)
    monkeypatch.setattr("time.sleep", lambda _: None)
    mspc.save_study(plain_study(), tmp_path / "a.mspc")
    refusals[0] = 99
    with pytest.raises(PermissionError):
        mspc.save_study(plain_study(50), tmp_path / "a.mspc")
    assert [mspc.load_study(path) for path in tmp_path.iterdir()] == [plain_study()]


@given(
    cells=st.lists(st.none() | st.text(',"\\[] aé😀', max_size=3), min_size=1, max_size=60), piece=st.integers(20, 60)
)
def test_text_is_the_same_wherever_it_is_cut(cells, piece):
    study = mspc.Study(variables=("a",), new_data=pd.DataFrame({"a": pd.Series(cells, dtype=object)}))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "_PIECE", piece)
        assert mspc.load_study(as_bytes(study)) == study


@pytest.mark.parametrize(
    ("ending", "filler", "words"),
    [("/3", b"\0", "damaged"), ("/1", b"x", "millions of characters"), ("study.json", b" ", "choices and notes")],
)
def test_a_swollen_member_is_refused(ending, filler, words, monkeypatch):
    monkeypatch.setattr(columns, "_PIECE", 1_000)
    monkeypatch.setattr(study_file, "_MOST_MANIFEST", 10_000)
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(as_bytes(plain_study()))) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name) + filler * 20_000 * name.endswith(ending))
    with pytest.raises(mspc.InputError, match=words):
        mspc.load_study(stream.getvalue())


def test_what_is_saved_can_be_uploaded_and_opened(monkeypatch):
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text(encoding="utf-8"))
    assert config["server"]["maxUploadSize"] * 2**20 > 1.04 * MAX_UNPACKED_BYTES
    study = edited(edited(plain_study(), new_data=rows(500, 700)), new_data=rows(900, 1_100))
    whole, each = as_bytes(study), columns.memory_of(study.new_data)

    def allow(tables):
        for module in (columns, study_file):
            monkeypatch.setattr(module, "MOST_MEMORY", tables * each)

    allow(3)
    with pytest.raises(mspc.InputError, match="memory"):
        mspc.load_study(whole)
    opened = mspc.load_study(as_bytes(study))
    assert opened == study and [change.words for change in opened.history] == [c.words for c in study.history]
    assert undone(opened).new_data == rows(500, 700) and undoable(undone(opened)) is None
    allow(1)
    with pytest.raises(mspc.InputError, match="too large"):
        as_bytes(study)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("variables", "bore"),
        ("variables", [1, 2]),
        ("title", None),
        ("subgroup", 2.5),
        ("label", ["time"]),
        ("fitted", "no"),
        ("n_components", "2"),
        ("limit", "traditional"),
        ("limit", None),
        ("notes", ["worn tool"]),
        ("arrivals", ["yesterday"]),
        ("new_data", 5),
        ("specifications", [["bore", 3]]),
        ("reading", {"decimal": 1}),
    ],
)
def test_a_field_of_the_wrong_type_is_refused(field, value):
    source, spoilt = zipfile.ZipFile(io.BytesIO(as_bytes(plain_study()))), io.BytesIO()
    whole = json.loads(source.read("study.json"))
    whole["study"][field] = value
    with zipfile.ZipFile(spoilt, "w") as archive:
        for name in source.namelist():
            archive.writestr(name, json.dumps(whole) if name == "study.json" else source.read(name))
    with pytest.raises(mspc.InputError, match="damaged"):
        mspc.load_study(spoilt.getvalue())
