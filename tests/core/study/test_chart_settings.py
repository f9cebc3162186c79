"""A chart with settings of its own needs only its class and a line in the registry."""

import io
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.base.cache import cached
from mspc_core.storage import Damaged, Slot
from mspc_core.study import SCHEMES, MeanScheme, recorded, redone, settings_of, undone, with_setting
from mspc_core.study.schemes.settings import setting
from tests.app.pages import press, put, slot_of, start, study_of, widget, words
from tests.datasets import frame


@dataclass(frozen=True)
class LargestScore(MeanScheme):
    """The largest standard score of each row, against a cutoff."""

    title = "Largest"
    purpose = "a test"

    cutoff: float = setting(3.5, "Cutoff", low=1, high=10, step=0.5, hint="In standard deviations.")
    decimals: int | None = setting(None, "Decimals", low=0, high=6, step=1)

    @cached()
    def chart(self):
        reference = self.reference_data.reference()
        scores = np.abs((self.new.values() - reference.mean) / reference.sd).max(axis=1)
        if self.decimals is not None:
            scores = scores.round(self.decimals)
        chart = mspc.t2_chart(reference, self.new.measurements())
        return replace(chart, name="Largest score", statistic=scores, upper=np.full(len(scores), self.cutoff))

    def least_steps(self):
        return pd.DataFrame([self.cutoff * self.reference_data.reference().sd], columns=list(self.new.variables))

    def limit_in_force(self):
        return f"Limit in force: {self.cutoff:g} standard deviations."


@pytest.fixture
def study(rng, monkeypatch):
    monkeypatch.setitem(SCHEMES, "largest", LargestScore)
    return mspc.Study(
        variables=("a", "b", "c"), reference_data=frame(rng, 120), new_data=frame(rng, 60), chart_type="largest"
    )


def saved(study):
    file = io.BytesIO()
    mspc.save_study(study, file)
    return file.getvalue()


def test_a_setting_reaches_the_chart_and_outlasts_a_change_of_chart(study):
    assert study.chart().upper[0] == 3.5
    changed = replace(study, chart_settings={"largest": {"cutoff": np.float32(2)}})
    assert changed.chart().upper[0] == 2
    assert changed.rebaselined(20, 59).chart().upper[-1] == 2
    assert settings_of(replace(changed, chart_type="t2"), "largest") == {"cutoff": 2, "decimals": None}
    assert hash(changed.chart_settings) == hash((("largest", "cutoff", 2.0),))
    assert with_setting(changed, "largest", "cutoff", 3.5) == study


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"largest": {"cutoff": 11}}, "Cutoff must be a number from 1 to 10"),
        ({"largest": {"cutoff": np.nan}}, "Cutoff must be"),
        ({"largest": {"cutoff": None}}, "Cutoff must be"),
        ({"largest": {"decimals": 1.5}}, "Decimals must be a whole number"),
        ({"largest": {"cutof": 2}}, "no setting 'cutof'"),
        ({"smallest": {"cutoff": 2}}, "must be one of"),
        ({"mewma": {"smoothing": 0.2}}, "argument of Study itself"),
        ({"cutoff": 2}, "by chart and name"),
    ],
)
def test_a_wrong_setting_is_refused(study, settings, message):
    with pytest.raises(mspc.InputError, match=message):
        replace(study, chart_settings=settings)


def test_the_released_settings_stay_in_their_fields(study):
    assert with_setting(study, "mewma", "smoothing", 0.3) == replace(study, smoothing=0.3)
    assert settings_of(replace(study, n_components=2), "pca") == {"n_components": 2}
    assert settings_of(study, "mewma") == {"smoothing": SCHEMES["mewma"].smoothing}


def test_settings_are_recorded_saved_and_undone(study):
    first = recorded(study, with_setting(study, "largest", "cutoff", 2.5))
    second = recorded(first, replace(first, chart_settings={"largest": {"decimals": 1}}))
    assert [change.words for change in second.history] == [
        "Cutoff of the Largest chart: 2.5",
        "Cutoff of the Largest chart: 3.5. Decimals of the Largest chart: 1",
    ]
    slot = Slot()
    slot.save(second)
    for opened in (mspc.load_study(saved(second)), slot.load()):
        assert opened == second
        assert undone(opened) == first
        assert undone(undone(opened)) == study
        assert redone(undone(opened)) == second


@pytest.mark.parametrize("fields", [{}, {"chart_type": "t2", "chart_settings": {"largest": {"cutoff": 2}}}])
def test_a_release_without_the_chart_asks_for_an_update(study, monkeypatch, fields):
    content = saved(replace(study, **fields))
    monkeypatch.delitem(SCHEMES, "largest")
    with pytest.raises(mspc.InputError, match="Update mspc") as refusal:
        mspc.load_study(content)
    assert not isinstance(refusal.value, Damaged)


def test_the_settings_menu_tries_adopts_and_undoes_a_setting(study):
    app = put(start(study), "number_input", "Cutoff", 5.0)
    assert "5 standard deviations" in words(app) and "You are trying" in words(app)
    assert app.session_state["tab"].adopted() == study
    assert study_of(press(app, "Go back")) == study

    put(app, "number_input", "Cutoff", 4.0)
    put(app, "number_input", "Decimals", 2)
    press(app, "Use for this study")
    assert settings_of(slot_of(app).load(), "largest") == {"cutoff": 4, "decimals": 2}
    assert "You are trying" not in words(app)

    press(app, "Undo")
    assert widget(app, "number_input", "Cutoff").value == 3.5
    assert slot_of(app).load() == study


def test_the_limits_page_does_not_give_another_chart_the_run_lengths_of_t2(study):
    headline = start(study, "limits").subheader[0].value
    assert "Largest" in headline and "standard (F)" not in headline
