"""Messages to a webhook and a mail server, both on 127.0.0.1. The rows are simulated."""

import email
import email.policy
import socket
import zipfile
from datetime import UTC, datetime, timedelta

import pytest
from aiosmtpd.controller import Controller

import mspc_core as mspc
from mspc_app import commands
from mspc_core.storage import Slot
from tests.app.feeds import NAMES, checked, plant_rows, saved, written
from tests.app.webhooks import webhook


@pytest.fixture
def rows(rng):
    return plant_rows(rng)


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with webhook() as hook:
        yield hook


def test_one_message_when_an_episode_begins_with_the_view_only_link(tmp_path, rows, capsys, hook):
    (slot := Slot()).save(mspc.load_study(saved(tmp_path, rows, title="Line 3")))
    rows.loc[385:, "length"] -= 9
    for stop, messages in ((340, 0), (355, 1), (356, 1), (380, 1), (400, 2)):
        more = written(tmp_path / "a.csv", rows[250:stop])
        checked(capsys, slot.name, more, "--notify", hook.url, "--url", "http://quality-pc:8501")
        assert len(hook.messages) == messages
    first, second = hook.messages
    assert first["title"] == "Line 3: alarm" and "bore" in first["message"] and "length" in second["message"]
    assert f"http://quality-pc:8501/?view={slot.view_name}" in first["message"] and slot.name not in str(first)


def test_a_failed_delivery_is_tried_again_and_the_address_stays_secret(tmp_path, rows, capsys, hook, monkeypatch):
    monkeypatch.setenv("MSPC_NOTIFY", hook.url)
    study, hook.code = saved(tmp_path, rows), 503
    assert commands.run("check", [study, written(tmp_path / "a.csv", rows[250:])]) == 1
    assert commands.run("check", [study]) == 2 == commands.run("check", [study, "--notify", "nothing://hunter2"])
    said = "".join(capsys.readouterr())
    assert "tried again" in said and "hunter2" not in said
    assert b"hunter2" not in zipfile.ZipFile(study).read("study.json")
    hook.code = 200
    assert commands.run("check", [study]) == 0 == commands.run("check", [study]) and len(hook.messages) == 1


def test_a_flood_is_one_summary(tmp_path, rng, capsys, hook):
    rows = plant_rows(rng, count=1_300)[:1_250]
    for k, row in enumerate(range(260, 1_250, 100)):
        rows.loc[row : row + 9, NAMES[k % 2]] += 9 if k % 4 < 2 else -9
    checked(capsys, saved(tmp_path, rows), written(tmp_path / "a.csv", rows[250:]), "--notify", hook.url)
    assert [each["message"].split(".")[0] for each in hook.messages] == ["This summary combines 10 messages"]


def test_stopped_data_is_mailed_once(tmp_path, rows, capsys):
    mails = []

    class Inbox:
        async def handle_DATA(self, server, session, envelope):
            mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (server := Controller(Inbox(), "127.0.0.1", port)).start()
    times = tuple((datetime.now(UTC) - timedelta(minutes=20 - k)).isoformat() for k in range(5))
    study = saved(tmp_path, rows, arrivals=times, title="<b>Line 3</b>")
    try:
        for _ in range(2):
            checked(capsys, study, "--notify", f"mailto://127.0.0.1:{port}?from=mspc@example.com&to=qa@example.com")
    finally:
        server.stop()
    (mail,) = mails
    assert mail["Subject"].endswith(": stopped") and "Data has stopped" in mail.get_body(("plain",)).get_content()
