"""Follow docs/tutorial.md step by step, and check that the screen says what the tutorial quotes.

To renew the tutorial's pictures:

    MSPC_TUTORIAL_PICTURES=docs/images python -m pytest --all tests/browser/test_tutorial.py
"""

import io
import os
from pathlib import Path

import pytest
from PIL import Image

from tests.browser.driver import ROOT

TUTORIAL = " ".join((ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8").split())
# A screenshot with this many colours looks the same, and is a third of the size.
PICTURE_COLOURS = 128


def reads(user, *quotations):
    """Check that each quotation is both on the screen and in the tutorial."""
    for quotation in quotations:
        assert quotation in user.text
        assert quotation in TUTORIAL


def presses(user, label):
    """Press a control that the tutorial names in bold."""
    assert f"**{label}**" in TUTORIAL
    user.press(label)


def picture(user, name):
    """Check that the tutorial shows this picture, and renew it if that was asked for."""
    assert f"(images/{name})" in TUTORIAL
    folder = os.environ.get("MSPC_TUTORIAL_PICTURES")
    if not folder:
        return
    user.page.evaluate("document.activeElement.blur()")
    user.page.mouse.move(0, 0)
    user.settle()
    screen = Image.open(io.BytesIO(user.page.screenshot())).convert("RGB")
    Path(folder).mkdir(exist_ok=True)
    screen.quantize(PICTURE_COLOURS, Image.Quantize.FASTOCTREE).save(Path(folder) / name, optimize=True)


def load_the_files(user, folder):
    user.go("Data")
    for label, name in (
        ("Reference data (Phase I)", "simulated-caps-reference.csv"),
        ("New data (Phase II)", "simulated-caps-new.csv"),
    ):
        presses(user, "Example files")
        path = user.download(name, folder)
        assert path.read_text() == (ROOT / "examples" / name).read_text()
        user.upload(label, path)
    reads(user, "Read 200 rows and 4 measurement columns")
    user.type("Title of the study", "Simulated caps")
    picture(user, "tutorial-data.png")
    presses(user, "Use this data")


def read_the_chart_and_the_diagnosis(user):
    reads(
        user,
        "Alarm: wall up, last at 2026-04-11 09:00.",
        "Also drifting.",
        "In-control ARL₀ = 370 rows, or 15 days.",
        "9 alarms in 60 rows.",
        "2026-04-10 12:00: wall up",
        "Since 2026-04-10 12:00, wall is up by about 0.040 mm from the reference (over 99% sure).",
        "Any other shift is under 0.60 sd.",
    )
    picture(user, "tutorial-monitor.png")
    presses(user, "Bayesian")
    reads(user, "Most probably: wall up.")
    presses(user, "Likelihood")
    reads(user, "wall leads the ranking of suspects")
    presses(user, "Summary")


def check_the_reference(user):
    user.go("Reference")
    reads(user, "The reference passes its checks, and 2 points are outside the control limits.")


def tune_the_arl(user):
    user.go("Limits")
    reads(user, "the standard (F) limit gives an actual ARL₀ of 430")
    user.type("Target ARL₀", 1000)
    user.type("Shift to detect (sd)", 3)
    user.page.get_by_role("combobox", name="Limit to preview").click()
    user.page.get_by_role("option", name="ARL-corrected").click()
    user.settle()
    reads(user, "5 of 60 points would signal, against 9 now")
    picture(user, "tutorial-limits.png")
    presses(user, "Use this limit")
    user.go("Monitor")
    reads(user, "In-control ARL₀ = 1,000 rows")
    assert "2026-04-10 15:00: wall up" in user.text  # The first alarm comes three hours later.


def write_the_report(user, folder):
    user.go("Review")
    presses(user, "Explained")
    user.type("Cause", "Worn core pin", then="Tab")
    user.type("Action", "Replace the pin", then="Tab")
    report = user.download("Report", folder).read_text(encoding="utf-8")
    for expected in ("Simulated caps", "wall is up by about", "Worn core pin", "Replace the pin", "ARL₀ = 1,000"):
        assert expected in report


@pytest.mark.slow
def test_the_tutorial_leads_from_two_files_to_a_report(visit, tmp_path):
    user = visit()
    load_the_files(user, tmp_path)
    read_the_chart_and_the_diagnosis(user)
    check_the_reference(user)
    tune_the_arl(user)
    write_the_report(user, tmp_path)
