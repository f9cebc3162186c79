import pytest

from tests.datasets import frame

NOTE = "<b>Worn</b> tool ![](x) =1+1"

pytestmark = pytest.mark.slow


def test_a_note_survives_a_reload_a_restart_and_a_file(visit, server, tmp_path):
    user = visit()
    user.go("Review")
    user.press("Explained")
    user.page.get_by_label("Cause", exact=True).fill(NOTE)
    user.page.keyboard.press("Tab")
    user.page.keyboard.type("Changed the insert", delay=60)  # while the cause is being saved
    user.press("PageDown")  # without leaving the field first
    user.press("PageUp")
    user.go("Monitor")
    user.go("Review")
    assert user.page.get_by_label("Action", exact=True).input_value() == "Changed the insert"
    user.sees("2 episodes, 1 open")
    for restart in (False, True):
        if restart:
            server.stop()
            server.start()
        user.page.reload()
        user.settle()
        assert user.page.get_by_label("Cause", exact=True).input_value() == NOTE
    file = user.download("Download the study", tmp_path)

    other = visit(f"{server.url}/review")
    assert other.page.get_by_label("Cause", exact=True).input_value() == ""
    other.go("Studies")
    (tmp_path / "cut.mspc").write_bytes(file.read_bytes()[:999])
    other.upload("Open a study file", tmp_path / "cut.mspc")
    other.sees("it is damaged")
    other.upload("Open a study file", file)
    other.go("Review")
    report = other.download("Report", tmp_path)

    other.context.set_offline(True)
    other.page.goto(report.as_uri())
    other.page.wait_for_selector(".js-plotly-plot .point")
    assert NOTE in other.page.inner_text("body") and not other.page.locator("body b, body img").count()


def test_five_visitors_keep_their_studies_apart(visit, server, tmp_path, rng):
    users = [visit(f"{server.url}/data") for _ in range(5)]
    for k, user in enumerate(users):
        frame(rng, 60 + 2 * k).to_csv(tmp_path / f"line{k}.csv", index=False)
        user.press("One file, split at a row")
        user.upload("Reference rows", tmp_path / f"line{k}.csv")
    for user in users:
        user.press("Use this data")
    for k, user in enumerate(users):
        user.page.reload()
        user.sees(f"line{k}.")
        user.sees(f"in {30 + k} rows")
    assert len({user.page.url for user in users}) == 5
