"""The Limits page states the sensitivity of whichever chart the study uses. All data here are simulated."""

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from tests.app.pages import start, words
from tests.datasets import autoregressive
from tests.stated_steps import CHARTS


def limits_page(values, chart_type, fitted):
    rows = pd.DataFrame(values).add_prefix("x")
    data = {"reference_data": rows[:400], "new_data": rows[400:]}
    return start(mspc.Study(variables=tuple(rows), chart_type=chart_type, fitted=fitted, **data), "limits")


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize(("name", "collinear"), [("MEWMA", False), ("PCA", False), ("PCA", True)])
def test_the_page_states_the_steps_of_the_chart_in_force(rng, name, collinear, fitted):
    values = autoregressive(rng, 450, 3, 0.8 if fitted else 0)
    if collinear:
        values = np.c_[values, values.sum(axis=1)]
    app = limits_page(values, name.lower(), fitted)
    assert "detects a shift of" in words(app)
    assert f"if the {name} chart signals it" in words(app)
    table = next(each.value for each in app.dataframe if "Detectable shift" in each.value)
    chart = CHARTS[f"{'fitted' if fitted else 'textbook'} {name}"]
    expected = mspc.sensitivity(chart.fit(values[:400]), smoothing=chart.smoothing)
    np.testing.assert_allclose(table.sort_values("Variable")["Detectable shift"].astype(float), expected, rtol=0.05)
    assert ("With T², in sd" in table) != collinear


def test_the_page_warns_when_the_t2_chart_would_find_much_smaller_steps(rng):
    values = rng.normal(size=(450, 32))
    values[:, 1] = values[:, 0] + 0.1 * values[:, 1]
    assert "where the T² chart needs" in words(limits_page(values, "pca", False))
    assert "low sensitivity" not in words(limits_page(values, "t2", False))
