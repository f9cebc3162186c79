"""The twin of both wine cases, on simulated wines. The expected figures are from twins/textbook.py."""

import pandas as pd
import pytest

from tests.twins import simulated, textbook

pytestmark = pytest.mark.slow


def test_one_file_of_wines_is_cut_charted_and_diagnosed(visit, server, tmp_path):
    good, new = simulated.wines()
    wines = pd.concat([new.assign(quality="poor"), good.assign(quality="fine"), good[:30].assign(quality="poor")])
    wines.to_csv(tmp_path / "wines.csv", sep=";", index=False)
    user = visit(f"{server.url}/data")
    user.upload_part("Reference data", tmp_path / "wines.csv", "quality", "fine", 870)
    user.upload_part("New data", tmp_path / "wines.csv", "quality", "poor", 11)
    user.press("Use this data")
    user.setting("Standard")
    user.sees("1 alarm in 11 rows")
    user.click_point("mean:10")
    alarm = f"Row 11: T² {textbook.t2(good, new)[10]:.2f} (UCL {textbook.t2_limits(good, 0.0027)[1]:.2f})"
    assert user.listed_alarm() == alarm
    user.press("Bayesian")
    user.type("Examine from row", 1)
    user.sees("salt up, density up and alcohol down")
