import csv
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import mspc_core as mspc
from mspc_core.base.cache import Memo
from mspc_core.preparing.first_guesses import continued
from mspc_core.review import episodes, exports
from mspc_core.review.pareto import pareto_of_variables
from mspc_core.study.choices import Exclusion, LimitChoice, Note
from mspc_core.study.study import labels_of
from mspc_core.teaching.examples import DRUM_COV, DRUM_MEAN, bearing_sleeves, switch_drums
from tests.datasets import frame


def individuals(rng, new, **fields):
    return mspc.Study(
        variables=("a", "b", "c"), reference_data=mspc.Dataset(frame(rng, 300)), new_data=mspc.Dataset(new), **fields
    )


def test_the_drums_have_the_published_summary_and_one_alarm():
    study = switch_drums()
    np.testing.assert_allclose(study.reference().mean, DRUM_MEAN)
    np.testing.assert_allclose(study.reference().cov, DRUM_COV)
    assert [labels_of(study).name(point) for point in study.chart().alarms] == ["row 48"]


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"subgroup": 4},
        {"chart_type": "mewma", "subgroup": 4},
        {"chart_type": "pca"},
        {"limit": LimitChoice("average"), "subgroup": 7},
    ],
)
def test_appending_never_changes_earlier_points(rng, fields):
    study = individuals(rng, frame(rng, 23), **fields)
    more = mspc.Dataset(frame(rng, 40).rename(columns={"a": " A"})[["c", " A", "b"]])
    longer = replace(study, new_data=study.new_data.appended(more, study.variables))
    for before, after in ((study.chart(), longer.chart()), (study.dispersion_chart(), longer.dispersion_chart())):
        np.testing.assert_allclose(
            [after.statistic[: len(before)], after.upper[: len(before)]], [before.statistic, before.upper], rtol=1e-12
        )
    assert np.isfinite(longer.chart().statistic).all()


def test_appending_refuses_a_missing_variable_and_other_units(rng):
    data = mspc.Dataset(frame(rng, 5), units={"a": "mm"})
    with pytest.raises(mspc.InputError, match="named “b”"):
        data.appended(mspc.Dataset(frame(rng, 5).drop(columns="b")), ["a", "b"])
    with pytest.raises(mspc.InputError, match="repeats the loaded rows from row 1"):
        data.appended(replace(data, name="again"), ["a", "b"])
    with pytest.raises(mspc.InputError, match="units of “a” differ"):
        data.appended(mspc.Dataset(frame(rng, 5), units={"a": "in"}), ["a", "b"])


def test_a_designed_limit_follows_the_reference():
    study = replace(bearing_sleeves(), limit=LimitChoice("guaranteed", 200))
    shorter = replace(study, exclusions=(Exclusion(tuple(range(60))),))
    for version, m in ((study, 40), (shorter, 30)):
        assert version.chart().upper[0] == pytest.approx(mspc.design_limit(4, m, 6, 200, "guaranteed").limit)


@pytest.fixture
def faults(rng):
    new = frame(rng, 200)
    new.loc[20:59, "a"] += 3
    new.loc[60:69, "b"] -= 9
    new.loc[150, "a"] -= 8
    return individuals(rng, new, limit=LimitChoice(arl0=2_000))


def mean_episodes(study, period=None):
    table = exports.log_table(study, episodes.alarm_log(study, period), period)
    return table[table["chart"] == "T²"].reset_index(drop=True)


def test_alarms_with_one_cause_form_one_episode(faults):
    table = mean_episodes(faults)
    assert table["verdict"].tolist() == ["a up", "b down", "a spiked down"]
    assert table["kind"].tolist() == ["step", "step", "spike"]
    assert table["alarms"].sum() == len(faults.chart().alarms) > 20
    assert table.loc[1, ["from row", "to row"]].tolist() == [61, 70]
    assert len(mean_episodes(faults, (100, 199))) == 1
    assert episodes.alarm_log(faults, (100, 199)).expected["mean"] == pytest.approx(100 / 2_000)


def test_notes_stay_with_their_rows(faults, rng):
    noted = episodes.annotated(faults, Note("mean", 60, 69, "false alarm", "gauge"))
    longer = replace(noted, new_data=noted.new_data.appended(mspc.Dataset(frame(rng, 30) + 9), noted.variables))
    for study in (noted, longer, replace(noted, limit=LimitChoice("typed", value=60))):
        assert mean_episodes(study).query("cause == 'gauge'")["verdict"].str.startswith("b down").tolist() == [True]
    assert mean_episodes(replace(noted, limit=LimitChoice("typed", value=1e4)))[
        ["verdict", "cause"]
    ].values.tolist() == [["no longer an alarm", "gauge"]]
    before, after = (pareto_of_variables(study, episodes.alarm_log(study)).sum(axis=1) for study in (faults, noted))
    assert after.get("b", 0) == before["b"] - 1
    exported_again = mspc.Dataset(pd.concat([faults.new_data.frame, frame(rng, 5)]))
    assert continued(replace(faults, new_data=exported_again), noted).notes == noted.notes
    assert continued(replace(faults, new_data=mspc.Dataset(frame(rng, 300))), noted).notes == ()


def test_two_edits_of_one_note_keep_both(faults):
    start = Note("mean", 60, 69, cause="?")
    first = episodes.annotated(replace(faults, notes=(start,)), replace(start, cause="tool", status="explained"), start)
    second = episodes.annotated(first, replace(start, cause="coolant", action="flush"), start)
    assert second.notes == (Note("mean", 60, 69, "explained", "tool\ncoolant", "flush"),)


def test_a_long_log_diagnoses_its_latest_episodes_only(rng):
    study = individuals(rng, frame(rng, 3_000), limit=LimitChoice(arl0=5))
    log = episodes.alarm_log(study)
    assert len(log.findings) <= 200 < len(log)
    assert log.table.query("chart == 'mean'")["alarms"].sum() == len(study.chart().alarms)
    assert episodes.finding_of(study, log, log[len(log) - 1]).verdict.at > 2_900


def test_csv_exports_keep_formulas_as_text(rng):
    names = {"a": "=1+1", "b": "@x", "c": "-c"}
    reference, new = (
        mspc.Dataset(part.rename(columns=names).assign(tag="+tag")) for part in (frame(rng, 50), frame(rng, 3) - 20)
    )
    study = mspc.Study(
        variables=tuple(names.values()),
        reference_data=reference,
        new_data=new,
        label="tag",
        notes=(Note("mean", 0, 2, cause="=HYPERLINK(1)"),),
    )
    for table in (exports.points_table(study), exports.log_table(study, episodes.alarm_log(study))):
        cells = pd.Series(
            [cell for row in csv.reader(io.StringIO(exports.as_csv(table).decode("utf-8-sig"))) for cell in row]
        )
        risky = cells[cells.str.match(r"[=+\-@]")]
        assert pd.to_numeric(risky, errors="coerce").notna().all() and "'+tag" in cells.values
    assert "'=HYPERLINK(1)" in cells.values
    np.testing.assert_array_equal(exports.points_table(study)["T²"], study.chart().statistic)


def test_the_cache_is_bounded_and_keeps_what_is_used():
    memo = Memo(3)
    for key in (1, 2, 3, 1, 4, 5, 1):
        assert memo.get(key, lambda key=key: -key) == -key
    assert (len(memo), memo.misses) == (3, 5)


def test_blocks_of_autocorrelated_rows_are_compared_with_the_references_own(rng):
    rows = pd.DataFrame(signal.lfilter([1], [1, -0.8], rng.standard_normal((6_000, 3)), axis=0), columns=list("abc"))
    rows["lab"] = np.repeat(rng.standard_normal(1_000), 6)
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:1_200], new_data=rows[1_200:])
    blocks = mspc.fit_reference(rows[:1_200], list("abc"), subgroup=6)
    np.testing.assert_allclose(
        study.dispersion_chart().statistic, mspc.dispersion_chart(blocks, rows[1_200:], 6).statistic
    )
    assert "without lab" in study.dispersion_chart().notes[0]
