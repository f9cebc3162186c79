"""A step that is put into one variable of a real plant is named by every view of its alarm."""

import pandas as pd
import pytest

from tests.datasets import public_file

pytestmark = pytest.mark.slow

STEP_AT = 200  # the row of the new data
STEP_SIZE = 4  # standard deviations of the reference

_FIRST_ALARM_FROM = """first => {
  const plot = document.querySelector('.st-key-monitor-chart .js-plotly-plot');
  const keys = plot._fullData.filter(trace => trace.name == 'alarm').flatMap(trace => Array.from(trace.customdata));
  const points = keys.filter(key => key.startsWith('mean:')).map(key => Number(key.split(':')[1]));
  return Math.min(...points.filter(point => point >= first));
}"""


def with_step(plant, n_reference, variable):
    """Return a plant's reference data, and the rows after them with a step in one variable."""
    rows = pd.read_parquet(public_file(f"plants/{plant}.parquet"))
    rows = rows[[name for name in rows if not name.startswith("_")]]
    reference = rows[:n_reference]
    new = rows[n_reference : n_reference + STEP_AT + 30].reset_index(drop=True)
    new.loc[STEP_AT:, variable] += STEP_SIZE * reference[variable].std()
    return reference, new


@pytest.mark.parametrize(
    ("plant", "n_reference", "variable"), [("transformer", 3_000, "MULL"), ("debutanizer", 1_500, "botT1")]
)
def test_every_view_names_the_variable_with_the_step(visit, tmp_path, plant, n_reference, variable):
    reference, new = with_step(plant, n_reference, variable)
    reference.to_csv(tmp_path / "good.csv", index=False)
    new.to_csv(tmp_path / "new.csv", index=False)
    user = visit()
    user.load(tmp_path / "good.csv", tmp_path / "new.csv")
    alarm = user.page.evaluate(_FIRST_ALARM_FROM, STEP_AT)
    assert alarm < STEP_AT + 10
    user.click_point(f"mean:{alarm}")

    def answer():
        return user.page.locator(".st-key-answer").inner_text().replace("\u2060", "")

    assert [name for name in reference if f"{name} " in answer()] == [variable]
    assert user.page.locator(".st-key-figure-point-contributions .ytick text").first.text_content() == variable
    user.press("Bayesian")
    assert answer() == f"Most probably: {variable} up."
    user.sees("Autocorrelation and drift were allowed for.")
    user.press("Likelihood")
    assert answer().startswith(f"{variable} leads the ranking of suspects")
    user.press("Compare")
    assert answer().startswith(f"All 9 methods name {variable}")
