import re

import pandas as pd
import pytest

import mspc_core as mspc
from tests.datasets import frame

pytestmark = pytest.mark.slow


def saved_files(server):
    return {path: path.read_bytes() for path in (server.home / "studies").rglob("*") if path.is_file()}


def summary(user):
    return user.headline + re.search(r"(No|\d+) alarms? in .*", user.text)[0]


def alarms_in(text):
    found = re.search(r"(\d+) alarms? in", text)
    return int(found[1]) if found else 0


def test_three_days_with_one_study(visit, server, tmp_path, rng):
    rows = frame(rng, 400).round(4)  # simulated: a fault on the first day, and a new die on the second
    rows.loc[230:235, "a"] += 7
    rows.loc[300:, "b"] += 6
    rows.insert(0, "time", pd.date_range("2024-03-01", periods=400, freq="10min"))
    for name, part in {"good": rows[:200], "monday": rows[200:280], "tuesday": rows[260:]}.items():
        part.to_csv(tmp_path / f"{name}.csv", index=False)

    # Load and annotate. Each file is asked for straight from the field.
    user = visit()
    user.load(tmp_path / "good.csv", tmp_path / "monday.csv")
    user.go("Review")
    for label, cause in (("Report", "loose clamp"), ("Log (CSV)", "bent clamp")):
        user.page.get_by_label("Cause", exact=True).fill(cause)
        assert cause in user.download(label, tmp_path).read_text(encoding="utf-8")
    user.page.get_by_label("Cause", exact=True).fill("worn clamp")
    assert mspc.load_study(user.download("Download the study", tmp_path)).notes[0].cause == "worn clamp"
    name = user.page.url.split("study=")[1]

    # Come back without the link, and append a file that overlaps.
    server.stop()
    server.start()
    user.return_to(server.url)
    user.sees("in 80 rows")
    user.go("Data")
    user.upload("New data", tmp_path / "tuesday.csv")
    user.sees("adds 120 rows; 20 already loaded")
    user.press("Use this data")
    user.sees("in 200 rows")
    assert name in user.page.url
    before = summary(user)

    # Back returns from an example to the study.
    user.go("Data")
    user.press("Examples")
    user.press("Open switch drums")
    assert name not in user.page.url
    user.page.go_back()
    user.sees("Loaded: ")
    user.go("Monitor")
    assert name in user.page.url and summary(user) == before

    # A new reference, undone and made again.
    def rebaseline():
        user.type("Good from row", 101)
        user.type("to row", 180, within=user.page.get_by_test_id("stExpanderDetails"))
        user.page.get_by_label("What was changed").fill("new die")
        user.press("Make it the reference")

    user.press("Stages: a new reference after a deliberate change")
    rebaseline()
    after = summary(user)
    assert alarms_in(after) < 15 < 90 < alarms_in(before)
    user.press("Undo")
    assert summary(user) == before
    rebaseline()
    assert summary(user) == after
    user.go("Review")
    assert user.download("Report", tmp_path).read_text(encoding="utf-8").count("new die") >= 4
    user.go("Studies")
    listed = user.page.locator("[class*=st-key-study-]").filter(has_text="monday")  # The drums are listed too.
    listed.get_by_role("button", name="Share").first.click()
    link = user.page.locator("code").filter(has_text="/?view=", visible=True).inner_text()

    # A visitor looks at everything.
    files, received = saved_files(server), []
    guest = visit()
    guest.sees("Bearing sleeves")
    guest.page.on("websocket", lambda socket: socket.on("framereceived", lambda data: received.append(data)))
    guest.page.goto(link)
    guest.settle()
    assert summary(guest) == after
    guest.go("Studies")
    guest.page.get_by_role("link", name="Wall display").click()
    guest.sees("New rows appear only when")
    guest.page.goto(link)
    guest.settle()
    guest.click_point("mean:")
    for chart in ("MEWMA", "PCA"):
        guest.setting(chart)
        guest.sees(f"You are trying {chart}")
    guest.press("Go back")
    guest.press("Stages: a new reference after a deliberate change")
    guest.press("Remove")
    assert summary(guest) == after
    for page in ("Reference", "Limits", "Learn", "Data"):
        guest.go(page)
    assert not guest.page.get_by_test_id("stFileUploader").count()
    guest.go("Review")
    cause = guest.page.get_by_label("Cause", exact=True)
    assert cause.is_disabled() and "worn clamp" in guest.download("Log (CSV)", tmp_path).read_text(encoding="utf-8")
    guest.press("History of changes")
    assert guest.page.get_by_role("button", name="Undo the last change").count() == 0
    guest.return_to(server.url)
    guest.sees("Bearing sleeves")
    assert saved_files(server) == files
    assert received and not any(name.encode() in data for data in received)
