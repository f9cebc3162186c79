"""Every page and panel, on every awkward kind of study."""

import re
from dataclasses import replace

import numpy as np
import pytest

import mspc_core as mspc
from mspc_app import report, shell
from mspc_core.study.choices import LimitChoice, Summary
from mspc_core.study.study import reference_data_in_force
from tests.app.pages import go, pick_first, put, start, unfold, widget, words
from tests.datasets import decaying, frame


def build(rng, p=3, rows=150, shift=6, edit=lambda part: part, **fields):
    reference, new = frame(rng, rows, p), frame(rng, 40, p)
    new.iloc[20:, 0] += shift
    new.iloc[30:] *= 1 + shift / 2
    data = {"reference_data": mspc.Dataset(edit(reference)), "new_data": mspc.Dataset(edit(new))}
    return mspc.Study(**{"variables": tuple(reference.columns), "limit": LimitChoice(arl0=100)} | data | fields)


def holes(part):
    part = part.mask(np.random.default_rng(0).random(part.shape) < 0.1)
    part.iloc[5] = np.nan
    return part


def lots(part):
    return part.assign(lot=[f"L{k}" for k in np.cumsum(np.random.default_rng(1).random(len(part)) < 0.25)])


STUDIES = {
    "no data": lambda rng: mspc.Study(variables=()),
    "no new data": lambda rng: build(rng, new_data=None),
    "no reference": lambda rng: build(rng, reference_data=None),
    "one variable": lambda rng: build(rng, p=1),
    "one new row": lambda rng: build(rng, new_data=mspc.Dataset(frame(rng, 1) + 9)),
    "52 variables": lambda rng: build(rng, p=52, rows=300),
    "known parameters": lambda rng: build(rng, reference_data=None, summary=Summary("abc", [0] * 3, decaying(3))),
    "unequal subgroups": lambda rng: build(rng, edit=lots, subgroup="lot"),
    "empty cells": lambda rng: build(rng, edit=holes),
    "no alarms": lambda rng: build(rng, shift=0, limit=LimitChoice(arl0=10_000)),
    "only alarms": lambda rng: build(rng, new_data=mspc.Dataset(frame(rng, 40) * 30 + 3_000)),
    "a very short reference": lambda rng: build(rng, rows=5, shift=300),
    "fitted, with drift and empty cells": lambda rng: build(rng, edit=lambda part: holes(part.cumsum()), fitted=True),
    "fitted lots": lambda rng: build(rng, edit=lambda part: lots(part.cumsum()), subgroup="lot", fitted=True),
    "fitted components": lambda rng: build(rng, p=40, rows=25, chart_type="pca", fitted=True, follow=("v1",)),
    "more variables than rows": lambda rng: build(rng, p=40, rows=25, chart_type="pca"),
}


QUICK = "no data", "one variable", "fitted lots"


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in STUDIES]
)
def test_every_page_answers(name, rng):
    study = STUDIES[name](rng)
    app = start(study)
    for page in shell.PAGES:
        go(app, page)
        assert app.subheader, page
        assert not app.error or name in ("no data", "a very short reference"), (page, words(app))
    unfold(go(app, "reference"), "cleaning")
    unfold(go(app, "limits"), "dispersion limits")
    if study.new_data is None:
        assert "nothing to monitor" in words(go(app, "monitor"))
        return
    assert "Control limits and settings" in report.html_report(study)
    go(app, "monitor")
    if pick_first(app, "spread"):
        assert "grey band" in words(app)
    if reference_data_in_force(study).exists and pick_first(app):
        for view in widget(app, "button_group", "Method").options:
            put(app, "button_group", "Method", view)
            unfold(app, "case a", "case b", *(["sensitivity"] if len(study.variables) < 9 else []))
            assert not app.error, (view, words(app))


@pytest.mark.parametrize(
    "name", ["one variable", "known parameters", "unequal subgroups", "empty cells", "only alarms", "fitted lots"]
)
@pytest.mark.parametrize("chart_type", ["mewma", "pca"])
@pytest.mark.slow
def test_the_other_charts_answer_too(name, chart_type, rng):
    study = replace(STUDIES[name](rng), chart_type=chart_type)
    app = start(study)
    if chart_type == "pca" and name in ("one variable", "known parameters"):
        assert "The chart of the mean cannot be drawn" in words(app)
        assert not put(app, "button_group", "Chart", "t2").error
        return
    assert (
        re.search(r"% (sure|likely)|may well be chance|Contributions spill", words(pick_first(app))) and not app.error
    )
    assert "Episode 1 of" in words(go(app, "review"))
    assert "Episode 1." in report.html_report(study)
