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
