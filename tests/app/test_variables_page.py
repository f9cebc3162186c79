"""The Variables page, the wall display and the report, for every shape of study. The rows are simulated."""

from dataclasses import replace

import numpy as np
import pytest

import mspc_core as mspc
from mspc_app.report import html_report
from tests.app.pages import go, put, start, words
from tests.datasets import frame


def with_gaps(study):
    rows = study.new_data.frame.copy()
    rows.loc[::3, "a"], rows["c"] = np.nan, np.nan
    return replace(study, new_data=rows)


SHAPES = {
    "one variable": lambda study: replace(study, variables=("b",)),
    "a typed summary": lambda study: replace(
        study, reference_data=None, summary=mspc.Summary(study.variables, [0] * 3, np.eye(3))
    ),
    "no reference": lambda study: replace(study, reference_data=None, subgroup=5),
    "products in subgroups": lambda study: replace(study, by="machine", subgroup=5),
    "a stage": lambda study: study.rebaselined(60, 119, "new tool"),
    "more variables than rows": lambda study: replace(
        study, reference_data=study.reference_data.frame[:12].assign(c=lambda rows: rows["a"] * 2), chart_type="pca"
    ),
    "empty cells": with_gaps,
    "one row": lambda study: replace(study, new_data=study.new_data.frame[-1:]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_scrap_is_counted_and_nothing_is_refused(rng, shape):
    rows = frame(rng, 320).assign(machine=["one", "two"] * 160)
    rows.loc[260:, "b"] += 20
    limits = {"a": mspc.Specification(-9, 9), "b": mspc.Specification(upper=10), "c": mspc.Specification(target=0)}
    study = SHAPES[shape](
        mspc.Study(variables=("a", "b", "c"), reference_data=rows[:200], new_data=rows[200:], specifications=limits)
    )
    scrap = {"one row": "1 of 1 part is", "products in subgroups": "30 of 60 parts are"}.get(
        shape, "60 of 120 parts are"
    )
    app = start(study, "variables")
    for name in study.variables:
        app = put(app, "selectbox", "Variable", name)
        assert f"{scrap} out of specification, in b" in words(app) and not app.error
    assert scrap in html_report(study)
    assert "New rows appear only when" in words(go(app, "wall"))
