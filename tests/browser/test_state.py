"""The simulated wear case, whose weight creeps up until its parts are scrap."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow
CASES = ROOT / "tests" / "fixtures" / "cases"


def test_every_page_the_report_and_check_agree_on_wear(visit, server, tmp_path):
    rows, path = pd.read_csv(CASES / "wear_new.csv"), tmp_path / "wear.csv"
    rows[:30].to_csv(path, index=False)
    user = visit()
    user.load(CASES / "wear_ref.csv", path)
    user.sees("In control")
    user.go("Variables")
    user.choose("Variable", "weight")
    user.type("LSL", 11.8)
    user.type("USL", 12.3)
    link = user.page.url
    for stop, state in ((250, "Drifting"), (600, "Out of specification")):
        rows[:stop].to_csv(path, index=False)
        command = [sys.executable, "-m", "mspc_app.launcher", "check", link, str(path), "--json"]
        env = os.environ | {"MSPC_DATA_DIR": str(server.home / "studies")}
        done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, check=False)
        assert (done.returncode, json.loads(done.stdout)["state"]) == (1, state.lower())
        for page in ("monitor", "wall", "review"):
            user.return_to(link.replace("/variables", f"/{page}"))
            user.sees(state)
            assert "In control" not in user.text
        assert state in user.download("Report", tmp_path).read_text(encoding="utf-8").split("Now: ")[1][:30]
