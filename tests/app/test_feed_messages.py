"""What reaches a person, and when. The rows are simulated, and the webhooks are on 127.0.0.1."""

import json
import shutil
import sys
import zipfile
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import commands
from mspc_app.commands.notify import Notifier
from mspc_app.commands.places import place_of
from mspc_app.commands.watch import Watcher
from mspc_core.feeding import addressed
from mspc_core.review import latest
from mspc_core.study import Message, Outbox
from tests.app.feeds import NAMES, checked, plant_rows, saved, written
from tests.app.webhooks import webhook
from tests.core.storage.studies import ALARM, FIXTURES


@pytest.fixture
def rows(rng):
    return plant_rows(rng)


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with webhook() as hook:
        yield hook


@pytest.fixture
def other_hook(hook):
    with webhook() as other:
        yield other


def events(hook):
    return [message["title"].rpartition(": ")[2] for message in hook.messages]


@pytest.mark.parametrize("removed", ["share", "share/exports"])
def test_a_folder_that_goes_away_is_said_to_have_stopped(tmp_path, rows, capsys, hook, monkeypatch, removed):
    folder = tmp_path / "share" / "exports"
    folder.mkdir(parents=True)
    arrivals = tuple((datetime.now(UTC) - timedelta(seconds=5 * k)).isoformat() for k in (3, 2, 1, 0))
    watcher = Watcher(place_of(saved(tmp_path, rows, arrivals=arrivals)), folder, notifier=Notifier([hook.url]))
    shutil.rmtree(tmp_path / removed)

    def poll_after(seconds):
        class Later(datetime):
            @classmethod
            def now(cls, tz=None):
                return datetime.now(tz) + timedelta(seconds=seconds)

        monkeypatch.setattr(latest, "datetime", Later)
        for _ in range(3):
            watcher.poll()

    poll_after(0)
    assert events(hook) == []
    poll_after(31)
    assert events(hook) == ["stopped"] and capsys.readouterr().err.count("exports") == 1
    folder.mkdir(parents=True)
    written(folder / "a.csv", rows[250:260])
    poll_after(0)
    assert events(hook) == ["stopped", "monitoring has resumed"]


@pytest.mark.parametrize(
    "spoil", [lambda rows: rows.rename(columns={"bore": "bore_mm"}), lambda rows: rows.assign(bore="Bad", length="Bad")]
)
def test_refused_files_are_one_message_and_so_is_the_recovery(tmp_path, rows, capsys, hook, spoil):
    study = saved(tmp_path, rows)
    for start in (250, 250, 270):
        written(tmp_path / f"{start}.csv", spoil(rows[start : start + 20]))
        code, told = checked(capsys, study, tmp_path / "*.csv", "--notify", hook.url)
        assert (code, told["state"], events(hook)) == (2, "not watched", ["not monitored"])
    assert "250.csv" in hook.messages[0]["message"]
    (tmp_path / "270.csv").unlink()
    assert checked(capsys, study, "--notify", hook.url)[1]["state"] == "not watched"
    written(tmp_path / "290.csv", rows[290:310])
    for _ in range(2):  # the older bad file is still there, and is still named
        code, told = checked(capsys, study, tmp_path / "*.csv", "--notify", hook.url)
        assert (code, told["state"], events(hook)) == (2, "in control", ["not monitored", "monitoring has resumed"])
    assert ["250.csv" in held.sentence for held in mspc.load_study(study).held_back] == [True]


def test_the_watcher_sends_nothing_for_a_file_that_was_caught_half_written(tmp_path, rows, hook):
    log = tmp_path / "log.csv"
    watcher = Watcher(place_of(saved(tmp_path, rows)), log, notifier=Notifier([hook.url]))
    log.write_text("not\na table\n")
    watcher.poll()
    written(log, rows[250:260])
    watcher.poll()
    assert events(hook) == []
    for stop in range(261, 266):
        written(log, rows[260:stop].drop(columns="bore"))
        watcher.poll()
    assert events(hook) == ["not monitored"]


@pytest.mark.parametrize("piece", [40, 8])
@pytest.mark.parametrize("fault", [{"length": "Bad"}, {"length": 20.25}, {"product": "B"}])
def test_a_dead_or_stuck_sensor_or_an_unknown_product_is_one_message(tmp_path, rng, capsys, hook, fault, piece):
    rows = plant_rows(rng, count=500).assign(product="A")
    study = saved(tmp_path, rows, by="product" if "product" in fault else None)
    for start in range(250, 290, piece):
        more = written(tmp_path / "a.csv", rows[start : start + piece].assign(**fault))
        told = checked(capsys, study, more, "--notify", hook.url)[1]
    assert [event for event in events(hook) if event != "alarm"] == ["not monitored"]
    assert told["state"] != "in control"
    checked(capsys, study, written(tmp_path / "a.csv", rows[290:340]), "--notify", hook.url)
    assert [event for event in events(hook) if event != "alarm"] == ["not monitored", "monitoring has resumed"]


def test_a_second_dead_sensor_is_not_hidden_by_the_first(tmp_path, rng, capsys, hook):
    rows = plant_rows(rng).assign(width=rng.uniform(-1.5, 1.5, 400))
    study = saved(tmp_path, rows)
    mspc.save_study(replace(mspc.load_study(study), variables=(*NAMES, "width")), study)
    rows.loc[250:, "width"] = np.nan
    rows.loc[270:, "length"] = np.nan
    for stop in (260, 270, 280, 290):
        checked(capsys, study, written(tmp_path / "a.csv", rows[250:stop]), "--notify", hook.url)
    assert events(hook) == ["not monitored"] * 2 and "length" in hook.messages[1]["message"]


def test_an_address_that_fails_repeats_nothing_to_another(tmp_path, rows, capsys, hook, other_hook, monkeypatch):
    study = saved(tmp_path, rows)
    other_hook.code = 503
    monkeypatch.setenv("MSPC_NOTIFY", f"{hook.url},{other_hook.url}")
    checked(capsys, study, written(tmp_path / "a.csv", rows[250:]))
    assert checked(capsys, study)[0] == 2
    assert b"127.0.0.1" not in zipfile.ZipFile(study).read("study.json")
    other_hook.code = 200
    monkeypatch.setenv("MSPC_NOTIFY", f"{other_hook.url} {hook.url}")
    assert [checked(capsys, study)[0] for _ in range(2)] == [0, 0]
    assert events(hook) == events(other_hook) == ["alarm"]


def test_a_corrected_address_gets_what_the_wrong_one_missed(tmp_path, rows, capsys, hook, other_hook):
    study = saved(tmp_path, rows)
    hook.code = 503
    checked(capsys, study, written(tmp_path / "a.csv", rows[250:]), "--notify", hook.url)
    assert checked(capsys, study, "--notify", other_hook.url)[0] == 0
    assert events(other_hook) == ["alarm"] and mspc.load_study(study).outbox.unsent == ()


def test_an_alarm_from_before_any_address_is_sent_once(tmp_path, rows, capsys, hook, other_hook):
    study = saved(tmp_path, rows)
    checked(capsys, study, written(tmp_path / "a.csv", rows[250:370]))
    for stop in (370, 380, 400):
        checked(capsys, study, written(tmp_path / "a.csv", rows[250:stop]), "--notify", hook.url)
    checked(capsys, study, "--notify", hook.url, "--notify", other_hook.url)
    assert (events(hook), events(other_hook)) == (["alarm"], [])


def test_a_long_history_is_one_dated_summary(tmp_path, rows, capsys, hook):
    old = Outbox(unsent=[Message("alarm", f"Alarm {k}.", "2020-03-01T12:00:00+00:00") for k in range(500)])
    assert len(addressed(old, []).unsent) == 100
    checked(capsys, saved(tmp_path, rows, outbox=old), "--notify", hook.url)
    (message,) = hook.messages
    assert "Alarm 499." in message["message"] and "Delayed since 2020-03-0" in message["message"]


def test_a_message_that_version_3_left_unsent_is_delivered(hook, other_hook):
    outbox = mspc.load_study(FIXTURES / "version-3.mspc").outbox
    left, failure = Notifier([hook.url, other_hook.url]).send(outbox, "Line 3")
    assert (left.unsent, failure, other_hook.messages) == ((), "", [])
    assert [message["message"] for message in hook.messages] == [ALARM]


def test_the_title_names_an_alarm_that_has_passed(tmp_path, rows, capsys, hook):
    rows.loc[255:257, "bore"] += 8
    study = saved(tmp_path, rows, title="Line 3")
    checked(capsys, study, written(tmp_path / "a.csv", rows[250:320]), "--notify", hook.url)
    assert [message["title"] for message in hook.messages] == ["Line 3: alarm"]


def alarm_in(name, tmp_path, rows, capsys, url):
    """Feed an alarm in a variable of this name, to a study of this name."""
    rows = rows.rename(columns={"bore": name})
    study = mspc.Study(variables=(name, "length"), reference_data=rows[:200], new_data=rows[200:350], title=name)
    mspc.save_study(study, tmp_path / "line.mspc")
    rows[350:].to_parquet(tmp_path / "a.parquet", index=False)
    assert checked(capsys, tmp_path / "line.mspc", tmp_path / "a.parquet", "--notify", url)[0] == 1


@pytest.mark.parametrize("form", ["text", "markdown", "html"])
def test_mentions_and_markup_in_a_name_are_inert(tmp_path, rows, capsys, hook, form):
    name = "@channel *hot* [see](page) <!here> _x_ `y` http://z bore_mm"
    alarm_in(name, tmp_path, rows, capsys, f"{hook.url}?format={form}")
    for text in (hook.messages[0]["title"], hook.messages[0]["message"]):
        assert "channel" in text and "bore_mm" in text.replace("\\", "")
        assert not [mark for mark in ("@", "*", "[", "<!", "_x", "`", "://") if mark in text]


def test_a_long_message_is_cut_and_says_so(tmp_path, rows, capsys, hook):
    alarm_in("x" * 5_000, tmp_path, rows, capsys, hook.url)
    message = hook.messages[0]
    assert len(message["message"]) <= 1_800 and "cut short" in message["message"]
    assert len(message["title"]) < 100 and message["title"].endswith(": alarm")


def test_the_advice_for_a_missing_apprise_names_no_package_of_ours(tmp_path, rows, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert commands.run("check", [saved(tmp_path, rows), "--json", "--notify", "json://127.0.0.1/"]) == 2
    assert json.loads(capsys.readouterr().out)["error"].endswith("pip install apprise")


@pytest.mark.parametrize("earlier", [3, 0])
def test_an_arrival_in_the_future_hides_no_stop(rows, earlier):
    now = pd.Timestamp.now(UTC)
    times = [now - pd.Timedelta(days=3, minutes=k) for k in range(earlier, 0, -1)] + [now + pd.Timedelta(days=365)]
    arrivals = tuple(time.isoformat() for time in times)
    study = mspc.Study(variables=NAMES, reference_data=rows[:200], new_data=rows[200:220], arrivals=arrivals)
    assert mspc.status(study).state == "stopped"
    assert ("Check the clock" in mspc.status(study).reasons[0]) == (not earlier)
