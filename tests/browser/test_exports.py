"""Exports as plants write them, through the Data page."""

import re

import pandas as pd

import mspc_core as mspc
from tests.datasets import public_file
from tests.support import ROOT

EXPORTS = ROOT / "tests" / "fixtures" / "exports"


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
    user.press("Append new data")
    user.upload("Further new data", [tmp_path / "b.csv", tmp_path / "a.csv"])
    user.sees(re.compile("adds 5 rows; 3 already loaded.*adds 5 rows; 2 already loaded"))
    user.press("Use this data")
    user.sees("15 alarms in 30 rows")


def test_the_wine_case_needs_no_cutting_outside(visit, server, tmp_path):
    wines, user = public_file("winequality-white.csv"), visit(f"{server.url}/data")
    for side, (label, quality, rows) in enumerate((("Reference data", "7", 870), ("New data", "6", 11))):
        user.upload(label, wines)
        user.page.get_by_text("Keep only some rows").nth(side).click()
        column = user.page.get_by_test_id("stColumn").nth(side)
        for field, option in (("Where this column", "quality"), ("has these values", quality)):
            widgets = column.locator("[data-testid=stSelectbox], [data-testid=stMultiSelect]")
            widgets.filter(has_text=field).locator("input").first.click()
            user.page.keyboard.type(option)
            user.page.get_by_role("option", name=option, exact=True).click()
            user.page.get_by_text("Give reference data from").click()
            user.settle()
        column.get_by_label("Only the first so many").fill(str(rows))
        user.page.keyboard.press("Enter")
        user.settle()
    user.press("Use this data")
    user.go("Review")
    study, whole = mspc.load_study(user.download("Download the study", tmp_path)), pd.read_csv(wines, sep=";")
    assert study.variables == tuple(whole.columns[:11]) and len(study.reference_data) == 870
    assert study.new_data.frame["alcohol"].tolist() == whole.query("quality == 6")["alcohol"][:11].tolist()
