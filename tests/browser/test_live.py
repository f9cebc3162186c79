import os
import subprocess
import sys
import time
from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import expect

import mspc_core as mspc
from mspc_core.storage.store import Slot
from tests.datasets import frame
from tests.support import ROOT

_WRITER = "import sys; open(sys.argv[1], 'a').write(sys.stdin.read())"

pytestmark = pytest.mark.slow


@pytest.fixture
def fed(server, tmp_path, rng, monkeypatch):
    """A saved study of simulated rows with a watcher, and a way to write the later rows. b is up from row 101."""
    rows = frame(rng, 440).assign(time=pd.date_range("2026-03-01", periods=440, freq="h"))
    rows.loc[300:, ["a", "b", "c"]] = rows.loc[300:, ["a", "b", "c"]].clip(-1.9, 1.9) * 0.9
    rows.loc[320:329, "a"] -= 9
    rows.loc[400:, "b"] += 9
    monkeypatch.setenv("MSPC_DATA_DIR", str(server.home / "studies"))
    slot, log = Slot(), tmp_path / "log.csv"
    slot.save(
        mspc.Study(
            variables=("a", "b"), reference_data=rows[:300], new_data=rows[300:380], label="time", title="Line 3"
        )
    )
    log.write_text(rows[:0].to_csv(index=False))
    watcher = subprocess.Popen(
        [sys.executable, "-m", "mspc_app.launcher", "watch", slot.name, log], cwd=ROOT, env=os.environ
    )

    def write(start, stop):
        lines = rows[start:stop].to_csv(index=False, header=False)
        subprocess.run([sys.executable, "-c", _WRITER, log], input=lines, text=True, check=True)

    yield slot, write
    watcher.kill()
    watcher.wait()


def test_an_alarm_appears_with_no_click_and_a_note_being_typed_survives(visit, server, fed):
    slot, write = fed
    reviewer, picker = (visit(f"{server.url}/{page}?study={slot.name}") for page in ("review", "monitor"))
    wall = visit(f"{server.url}/wall?view={slot.view_name}")
    picker.click_point("mean:22")
    reviewer.page.get_by_label("Cause", exact=True).click()
    reviewer.page.keyboard.type("worn ")
    write(380, 400)
    wall.sees("at 2026-03-17 15:00")
    write(400, 420)
    for user in (reviewer, wall):
        user.sees("b up, since 2026-03-17 16:00")
    wall.sees("Alarm")
    picker.sees("in 120 rows")
    picker.sees("The last row came")
    assert "a was down" in picker.text
    reviewer.page.keyboard.type("reamer")
    expect(reviewer.page.get_by_label("Cause", exact=True)).to_have_value("worn reamer")
    reviewer.page.keyboard.press("Tab")
    deadline = time.monotonic() + 30
    while not (study := slot.load()).notes and time.monotonic() < deadline:
        reviewer.settle()
    assert [(note.first_row, note.cause) for note in study.notes] == [(20, "worn reamer")]
    assert len(study.new_data) == 120

    slot.save(replace(study, arrivals=("2026-03-01T00:00:00+00:00",)))
    for user in (reviewer, picker, wall):
        user.sees("Data has stopped")


def test_a_refused_file_is_shown_until_it_is_removed(visit, server, fed, tmp_path):
    slot, write = fed
    monitor = visit(f"{server.url}/monitor?study={slot.name}")
    wall = visit(f"{server.url}/wall?view={slot.view_name}")
    renamed = tmp_path / "log.csv.1"
    renamed.write_text("time,a_mm,b\n2026-03-16 20:00,0.1,0.2\n2026-03-16 21:00,0.3,0.1\n")
    for user in (monitor, wall):
        user.sees("the latest data was refused")
    monitor.sees("log.csv.1")
    write(380, 390)
    for user in (monitor, wall):
        user.sees("held back")
    monitor.sees("log.csv.1")
    renamed.unlink()
    expect(monitor.page.get_by_text("log.csv.1")).to_have_count(0, timeout=30_000)
