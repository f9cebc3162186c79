"""Real plants go from upload to a verdict. The tests on simulated data are in test_main_job.py."""

import re

import pandas as pd
import pytest

from tests.datasets import public_file

pytestmark = pytest.mark.slow


def reference_and_new(plant):
    rows = pd.read_parquet(public_file(f"plants/{plant}.parquet"))
    rows = rows[rows["_run"] == "2_1"] if plant == "cranfield" else rows
    good = {"transformer": 3_000, "bearings": 2_000, "cranfield": 450}[plant]
    rows = rows[[name for name in rows if not name.startswith("_")]]
    return rows[:good], rows[good:]


@pytest.mark.parametrize("plant", ["transformer", "bearings", "cranfield"])
def test_a_real_plant_reaches_a_verdict_and_states_its_sensitivity(visit, tmp_path, plant):
    for part, name in zip(reference_and_new(plant), ("good.csv", "new.csv"), strict=True):
        part.to_csv(tmp_path / name, index=False)
    user = visit()
    user.load(tmp_path / "good.csv", tmp_path / "new.csv")
    user.sees("Residual T²")
    user.click_point("mean:")
    assert re.search(r"% (sure|likely)", user.page.locator(".st-key-answer").inner_text())
    user.go("Limits")
    assert len(re.findall(r"detects a shift of [\d.,e-]+ in \S+ within 20 rows", user.text)) == 1
