"""Exports as plants write them, through the Data page."""

import re

import pandas as pd
import pytest

import mspc_core as mspc
from tests.datasets import public_file
from tests.support import ROOT

EXPORTS = ROOT / "tests" / "fixtures" / "exports"

pytestmark = pytest.mark.slow


def test_a_long_export_is_arranged_and_tomorrows_files_are_treated_alike(visit, server, tmp_path):
    lines = (EXPORTS / "01a_long_historian.csv").read_text().splitlines(keepends=True)
    for name, part in (("first", lines[1:151]), ("b", lines[160:]), ("a", lines[142:166])):
        (tmp_path / f"{name}.csv").write_text(lines[0] + "".join(part))
    user = visit(f"{server.url}/data")
    user.press("One file, split at a row")
    user.upload("Reference rows", tmp_path / "first.csv")
    user.type("to row", 30)
    user.press("Use this data")
    user.sees("5 alarms in 20 rows")
    user.go("Data")
    user.upload("New data", [tmp_path / "b.csv", tmp_path / "a.csv"])
    user.sees(re.compile("adds 5 rows; 3 already loaded.*adds 5 rows; 2 already loaded"))
    user.press("Use this data")
    user.sees("15 alarms in 30 rows")


def test_the_wine_case_needs_no_cutting_outside(visit, server, tmp_path):
    wines, user = public_file("winequality-white.csv"), visit(f"{server.url}/data")
    user.upload_part("Reference data", wines, "quality", "7", 870)
    user.upload_part("New data", wines, "quality", "6", 11)
    user.press("Use this data")
    user.go("Review")
    study, whole = mspc.load_study(user.download("Download the study", tmp_path)), pd.read_csv(wines, sep=";")
    assert study.variables == tuple(whole.columns[:11]) and len(study.reference_data) == 870
    assert study.new_data.frame["alcohol"].tolist() == whole.query("quality == 6")["alcohol"][:11].tolist()


def test_a_wrong_guess_is_corrected_in_the_grid_and_tomorrows_file_is_read_alike(visit, server, tmp_path):
    def export(name, first, n):
        rows = [f"P{k},{10 + k * 7 % 11 / 100},{5 + k * 5 % 13 / 100},{k**3 % 101}" for k in range(first, first + n)]
        lines = ["Line 3,Left,Right,Tool", "Part,Bore,Depth,Slot", *rows, "Gauge block,10.5,5.5,2"]
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    user = visit(f"{server.url}/data")
    user.page.set_viewport_size({"width": 1280, "height": 1600})
    user.upload("Reference data", export("today.csv", 1, 40))
    user.sees("Read 41 rows")
    grids = user.corrections("Lines").get_by_test_id("stDataFrame").filter(visible=True)
    user.tick(grids.first, 0, x=110)  # the Header box
    user.tick(grids.last, 11, x=105)  # the Data box
    user.sees("Left out 1 row with “Gauge block”")
    user.tick(user.corrections("Columns").get_by_test_id("stDataFrame").filter(visible=True), 3, x=500)
    user.page.keyboard.press("Enter")
    user.page.get_by_role("option", name="Label").click()
    user.sees("Read 40 rows and 2 measurement columns")
    user.press("Use this data")
    user.go("Data")
    user.upload("New data", export("tomorrow.csv", 41, 30))
    user.press("Use this data")
    user.go("Review")
    study = mspc.load_study(user.download("Download the study", tmp_path))
    assert study.variables == ("Left Bore", "Right Depth")
    assert (len(study.reference_data), len(study.new_data)) == (40, 30)


def test_one_report_per_part_becomes_a_study(visit, server, tmp_path):
    user = visit(f"{server.url}/data")
    user.press("One file, split at a row")
    user.upload("Reference rows", sorted((EXPORTS / "44a_one_file_per_part").iterdir()))
    user.press("Use this data")
    user.go("Review")
    study = mspc.load_study(user.download("Download the study", tmp_path))
    assert study.variables == ("Bore", "Depth", "Flatness") and study.new_data.frame["Part"].iloc[-1] == 120
    assert dict(study.specifications)["Bore"].upper == pytest.approx(12.03)
