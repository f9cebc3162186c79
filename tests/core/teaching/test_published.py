"""The worked examples. Expected values are the papers' own, or come from the public wine data."""

import numpy as np

import mspc_core as mspc
from mspc_core import teaching
from mspc_core.teaching.wine import summarise_wines, wine_case
from tests import datasets
from tests.support import ROOT


def assert_agrees(figures, **tolerance):
    np.testing.assert_allclose(figures["ours"], figures["published"], **tolerance)


def test_the_drums_agree_with_table_1_within_its_simulation_error():
    example = teaching.yen_and_tang()
    assert_agrees(example.figures, rtol=0.012)
    assert example.diagnosis.selected == [("X1",), ("X1", "X5"), ("X1", "X4", "X5"), ("X1", "X3", "X4", "X5")]


def test_the_wine_summary_gives_the_published_figures_and_diagnosis():
    example = teaching.tan_and_shi()
    assert_agrees(example.figures, atol=0.005)
    assert example.diagnosis.mode.tolist() == [0, 0, 0, 0, 1, 0, 0, 1, 0, 0, -1]


def test_the_wine_summary_stands_for_the_public_data():
    good, new = datasets.wine_case()
    shipped = wine_case()
    np.testing.assert_allclose(shipped.reference.mean, good.mean(), rtol=1e-7)
    np.testing.assert_allclose(shipped.reference.cov, good.cov(), rtol=1e-7)
    rebuilt = summarise_wines(good, shipped.rows)["new"]
    for statistic, expected in summarise_wines(good, new)["new"].items():
        np.testing.assert_allclose(rebuilt[statistic], expected, rtol=1e-6, atol=1e-7)
    from_summary = mspc.bayes_diagnosis(shipped.reference, shipped.rows)
    from_data = mspc.bayes_diagnosis(mspc.fit_reference(good), new)
    np.testing.assert_allclose(from_summary.probabilities, from_data.probabilities, atol=1e-5)


def test_the_share_of_correct_diagnoses_agrees_with_table_3():
    assert_agrees(teaching.tan_and_shi_simulation(), atol=0.08)


def test_the_dispersion_powers_agree_with_tables_4_and_9():
    assert_agrees(teaching.tang_and_barnett(), atol=0.02)


def test_the_simulated_dispersion_change_signals_only_after_it_starts():
    alarms = teaching.doubled_dispersion().dispersion_chart().alarms
    assert alarms.min() + 1 == teaching.FIRST_CHANGED_SUBGROUP


def test_the_limits_agree_with_tables_3_and_4():
    assert_agrees(teaching.chen_yang_and_yao(), atol=0.0002)


def test_the_actual_arls_agree_with_an_independent_quadrature():
    limits = teaching.actual_arls()
    np.testing.assert_allclose(limits.loc["Standard (F)"], [8.2183, 246.9], rtol=2e-4)
    np.testing.assert_allclose(limits.loc["ARL-corrected, exact"], [7.8471, 200], rtol=2e-4)
    np.testing.assert_allclose(teaching.short_reference().chart().upper, 7.8471, rtol=2e-4)


def test_the_examples_folder_holds_the_files_that_the_data_page_offers():
    on_disk = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "examples").glob("*.csv")}
    assert on_disk == teaching.tutorial_files()
