"""Monitor's list of episodes, and its axes, for simulated batches with planted faults."""

import numpy as np

import mspc_core as mspc
from mspc_app.figures.style import log_ticks
from tests.app.pages import start, widget, words
from tests.app.test_batch_monitor import batch_study
from tests.batches import shifted, simulated_batches


def test_an_episode_is_listed_with_its_first_and_last_batch():
    options = widget(start(batch_study()), "radio", "Episodes").options
    assert "Batch 37 to 39: level high" in options[0].replace("\\", "").replace("\u2060", "")


def test_an_abnormal_batch_comes_before_a_drift_which_cannot_then_be_allowed():
    rows = simulated_batches(20, seed=50, first=31)
    study = batch_study(new=shifted(rows.assign(pressure=rows["pressure"] + 4), 48, "level", 80, 85, -12))
    assert mspc.status(study).states == ("alarm", "drifting")
    app = start(study)
    assert "Batch 48: level was low from sample 81 to 86" in words(app)
    assert not [button for button in app.button if "Allow drift" in button.label]


def test_the_ticks_of_a_low_log_axis_do_not_overlap():
    for top in (100, 1e5, 1e9):
        heights = np.log10(log_ticks(1, top, pixels=70)["tickvals"]) / np.log10(top) * 70
        assert np.diff(heights).min() >= 18
