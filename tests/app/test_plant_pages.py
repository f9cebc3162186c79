"""Fitted or textbook limits, as the pages offer them."""

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import report, wording
from tests.app.pages import go, paste, press, put, start, study_of, widget, words
from tests.datasets import autoregressive, frame, wandering


@pytest.fixture
def rows(rng):
    values = wandering(rng, 900, 3, 0.1)
    values[:, 0] += 0.02 * pd.RangeIndex(900).to_numpy()
    return pd.DataFrame(values, columns=["heat", "flow", "speed"])


def test_a_new_study_starts_on_the_limits_that_suit_it(rows, rng):
    app = go(press(paste(start(), Reference=rows[:400], New=rows[400:]), "Use this data"), "monitor")
    assert study_of(app).fitted and "fitted to this plant" in words(app)
    assert "Textbook limits would alarm on about" in words(app) and "because heat drifts" in words(app)
    assert "heat up" in words(app) and "outside anything in the reference" in words(app)
    assert "These drifts are followed" in report.html_report(study_of(app))
    press(paste(app, Reference=frame(rng, 300), New=frame(rng, 9)), "Use this data")
    assert not study_of(app).fitted


def test_a_saved_study_keeps_its_limits_until_the_user_chooses(rows):
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:400], new_data=rows[400:])
    app = start(study)
    assert "textbook, for one" in words(app) and "The Limits page can fit them" in words(app)
    fitted, textbook = (table.value.set_index("chart").iloc[:, 0] for table in go(app, "limits").dataframe)
    assert "too many" in textbook["T²"] and "too many" not in fitted["T²"]
    press(put(app, "number_input", "One false alarm in", 1_000.0), "Use fitted limits")
    assert study_of(app).chart().alpha == study_of(app).dispersion_chart().alpha == 0.001
    assert widget(app, "multiselect", "may drift").value == ["heat"]
    put(app, "multiselect", "may drift", ["heat", "flow"])
    assert "flow" in next(line for line in words(go(app, "monitor")).split(". ") if "drifts are followed" in line)
    assert study_of(press(app, "Decide from the data")).follow is None


def test_fitted_limits_that_fail_on_their_own_reference_are_not_vouched_for(rng):
    """Simulated: the second half of one reference scatters six times as much as its first."""
    steady = pd.DataFrame(autoregressive(rng, 2_000, 3, 0.6)).add_prefix("v")
    uneven = steady.mul(np.repeat([1, 6], 1_000), axis=0)
    warnings = [
        wording.rate_warning(mspc.Study(variables=tuple(rows), reference_data=rows, new_data=steady[:50], fitted=True))
        for rows in (steady, uneven)
    ]
    assert warnings[0] == "" and warnings[1].startswith("Expect more false alarms")
