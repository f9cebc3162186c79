"""A kind of chart is one class, and what follows from a study cannot go stale."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import report
from mspc_core.base.cache import Memo
from mspc_core.review import episodes, exports
from mspc_core.study.schemes.mean import MeanScheme
from mspc_core.study.schemes.registry import SCHEMES
from tests.app.pages import go, pick_first, put, start, words
from tests.batches import simulated_batches
from tests.core.storage.studies import study_of_batches
from tests.datasets import decaying, frame


@pytest.fixture
def study(rng):
    good, new = (
        frame(rng, rows).assign(tag=[f"t{k}" for k in range(rows)], machine=["A", "B"] * (rows // 2))
        for rows in (120, 60)
    )
    new.loc[30:, "a"] += 4
    return mspc.Study(variables=("a", "b", "c"), reference_data=good, new_data=new, limit=mspc.LimitChoice(arl0=50))


@dataclass(frozen=True)
class Largest(MeanScheme):
    title = "Largest"
    purpose = "a test"

    def chart(self):
        ref = self.reference_data.reference()
        scores = np.abs((self.new.values() - ref.mean) / ref.sd).max(axis=1)
        chart = mspc.t2_chart(ref, self.new.measurements())
        return replace(chart, name="Largest score", statistic=scores, upper=np.full(len(scores), 3.5))

    def least_steps(self):
        return pd.DataFrame([3.5 * self.reference_data.reference().sd], columns=list(self.new.variables))

    def limit_in_force(self):
        return "Limit in force: 3.5 standard deviations."


def test_a_new_kind_needs_only_its_class(study, monkeypatch):
    monkeypatch.setitem(SCHEMES, "largest", Largest)
    app = pick_first(put(start(study), "button_group", "Chart", "largest"))
    assert "3.5 standard deviations" in words(app) and "a is up" in words(app)
    assert "Episode 1 of" in words(go(app, "review"))
    assert "Largest. Limit in force: 3.5" in report.html_report(app.session_state["study"])


def results(study):
    log = exports.log_table(study, episodes.alarm_log(study))
    return exports.points_table(study).to_csv(), log.to_csv(), study.verdict(35).sentence(units=study.units)


def assert_cache_changes_nothing(results_of, study, changes, monkeypatch):
    results_of(study)
    warm = [results_of(replace(study, **{name: value})) for name, value in changes.items()]
    get = Memo.get
    for (name, value), found in zip(changes.items(), warm, strict=True):
        empty = Memo(10_000)
        monkeypatch.setattr(Memo, "get", lambda memo, key, compute, empty=empty: get(empty, (id(memo), key), compute))
        assert results_of(replace(study, **{name: value})) == found, name


def test_a_change_to_a_study_of_batches_gives_what_an_empty_cache_gives(monkeypatch):
    def results_of(study):
        return exports.points_table(study).to_csv(), exports.log_table(study, episodes.alarm_log(study)).to_csv()

    study = replace(study_of_batches(), new_data=study_of_batches().reference_data.frame.assign(level=90.0))
    changes = {
        "variables": ("pressure", "level"),
        "reference_data": simulated_batches(11, seed=5),
        "exclusions": (mspc.Exclusion((1,)),),
        "new_data": simulated_batches(3, seed=6),
        "phase": None,
        "limit": mspc.LimitChoice(arl0=20),
        "stages": (mspc.Stage(0, len(study.new_data) - 1),),
    }
    assert_cache_changes_nothing(results_of, study, changes, monkeypatch)


@pytest.mark.parametrize("kind", [kind for kind in SCHEMES if kind != "batch"])
def test_a_change_to_any_field_gives_what_an_empty_cache_gives(study, kind, rng, monkeypatch):
    study = replace(study, chart_type=kind, follow=("b",))
    changes = {
        "variables": ("a", "b"),
        "reference_data": mspc.Dataset(frame(rng, 90), units={"a": "mm"}),
        "summary": mspc.Summary("abc", [0] * 3, decaying(3)),
        "exclusions": (mspc.Exclusion((1, 2, 3)),),
        "new_data": mspc.Dataset(frame(rng, 50) + 2),
        "subgroup": 1,
        "label": "tag",
        "smoothing": 0.5,
        "n_components": 2,
        "limit": mspc.LimitChoice(arl0=20),
        "dispersion": mspc.DispersionChoice(block=10),
        "fitted": True,
        "follow": ("a",),
        "wandering": ("c",),
        "by": "machine",
        "stages": (mspc.Stage(20, 59),),
        "notes": (mspc.Note("mean", 30, 40, cause="tool"),),
    }
    without_effect = {"chart_type", "title", "simulated", "estimator", "prior", "reading", "specifications", "history"}
    without_effect |= {"waiting", "arrivals", "untold", "outbox", "held_back", "product_specifications"}
    without_effect |= {"chart_settings"}  # No built-in chart uses it; see test_chart_settings.py.
    without_effect |= {"phase"}  # Only batches have phases; see the test above.
    assert {field.name for field in fields(study)} == set(changes) | without_effect
    assert_cache_changes_nothing(results, study, changes, monkeypatch)
