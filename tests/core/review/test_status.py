"""One honest state. The cases are simulated, so what went wrong, and where, is known."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import commands
from mspc_app.report import html_report
from mspc_core.preparing.first_guesses import guessed_study
from mspc_core.preparing.limit_trials import with_suitable_limits
from mspc_core.review.costs import cost_of
from mspc_core.review.episodes import alarm_log, annotated, notes_without_episode, open_episodes
from mspc_core.review.specifications import capability_summary_of, limits_of, with_limit
from mspc_core.study.study import focus
from tests.datasets import autoregressive, frame, public_file
from tests.support import ROOT

CASES = ROOT / "tests" / "fixtures" / "cases"
WEIGHT = {"weight": mspc.Specification(11.8, 12.3)}


def bare(name):
    return name.split(" (")[0]


def case(name, rows=None):
    good, new = (mspc.read_table(CASES / f"{name}_{part}.csv") for part in ("ref", "new"))
    return with_suitable_limits(
        guessed_study(
            *(mspc.Dataset(each.rename(columns=bare)) for each in (good.frame, new.frame[:rows])),
            list(map(bare, good.variables)),
        )
    )


def plain(good, new, **fields):
    return mspc.Study(variables=tuple(good), reference_data=good, new_data=new, **fields)


def test_wear_is_drifting_and_then_out_of_specification():
    early, late = (replace(case("wear", rows), specifications=WEIGHT) for rows in (250, None))
    assert mspc.status(replace(case("wear", 30), specifications=WEIGHT)).state == "in control"
    assert mspc.status(early).states == ("drifting",) and "weight" in mspc.status(early).reasons[0]
    now, failing = mspc.status(late), int((late.new_data.frame["weight"][-25:] > 12.3).sum())
    assert now.states == ("out of specification", "drifting") and now.reasons[0].startswith(f"{failing} of the last 25")
    log = mspc.list_episodes(late)
    assert log["kind"].tolist().count("drift") == 1 and log["verdict"].iloc[-1] == "weight out of specification"
    assert "Now: ✕ Out of specification" in html_report(late)


def test_only_the_user_can_silence_a_drift():
    study = case("wear")
    assert "weight" in mspc.fit_plant(study.reference_data.frame).followed and mspc.status(study).state == "drifting"
    for named in ({"wandering": ["weight"]}, {"follow": ["weight"]}):
        assert "drifting" not in mspc.status(replace(study, **named)).states


def test_check_tells_a_drift_and_scrap_once_each(tmp_path, capsys):
    rows, path = pd.read_csv(CASES / "wear_new.csv").rename(columns=bare), tmp_path / "line.mspc"
    quiet = {"limit": mspc.LimitChoice(arl0=1e5), "dispersion": mspc.DispersionChoice(alpha=1e-6)}
    mspc.save_study(replace(case("wear", 30), specifications={"weight": mspc.Specification(11.8, 12.4)}, **quiet), path)
    told = []
    first = int((rows["weight"] > 12.4).argmax())
    for stop in (first - 10, first, first + 1, first + 3):
        rows[:stop].to_csv(tmp_path / "rows.csv", index=False)
        code = commands.run("check", [str(path), str(tmp_path / "rows.csv"), "--json"])
        said = json.loads(capsys.readouterr().out)
        told.append((code, said["state"], sorted({kind for each in said["episodes"] for kind in each["kinds"]})))
    scrap = "out of specification"
    assert told == [(1, "drifting", ["drift"]), (0, "drifting", []), (1, scrap, ["scrap"]), (0, scrap, [])]


def test_a_bearing_that_rises_slowly_is_not_in_control():
    rows = pd.read_parquet(public_file("plants/bearings.parquet"))
    onset, rows = int(np.argmax(rows["_fault"] == 1)), rows[[name for name in rows if name[0] != "_"]]
    study = with_suitable_limits(guessed_study(mspc.Dataset(rows[:2_000]), None, list(rows.select_dtypes("number"))))
    for stop in np.linspace(onset + 60, len(rows), 5).astype(int):
        assert {"alarm", "drifting"} & set(mspc.status(replace(study, new_data=mspc.Dataset(rows[2_000:stop]))).states)


@pytest.mark.parametrize("memory", [0, 0.8])
def test_a_steady_process_seldom_drifts_and_a_slow_ramp_does(rng, memory):
    found = []
    for _ in range(20):
        rows = pd.DataFrame(autoregressive(rng, 1_300, 3, memory)).add_prefix("x")
        ramp = rows[300:] + np.outer(np.linspace(0, 6, 1_000), [1, 0, 0])
        found.append(["drifting" in mspc.status(plain(rows[:300], new)).states for new in (rows[300:], ramp)])
    steady, ramped = np.mean(found, axis=0)
    assert steady <= 0.05 and ramped == 1


def test_scrap_that_the_reference_had_too_is_one_matter(rng):
    good, new, limits = frame(rng, 400), frame(rng, 2_000), {"a": mspc.Specification(upper=2.2)}
    log = mspc.list_episodes(plain(good, new, specifications=limits, limit=mspc.LimitChoice(arl0=1e5)))
    assert (new["a"] > 2.2).sum() > 15 and (log["kind"] == "scrap").sum() == 1


def test_what_is_not_watched_is_never_in_control(rng):
    good, new = frame(rng, 300), frame(rng, 60) / 2
    assert mspc.status(plain(good, new, dispersion=mspc.DispersionChoice(alpha=1e-9))).states == ("in control",)
    late = new.index >= 50
    cases = {
        "No reading of b": plain(good, new.assign(b=new["b"].mask(late))),
        "stuck sensor": plain(good, new.assign(b=new["b"].mask(late, 0.1))),
        "no reference for line B": mspc.Study(
            variables=tuple(good),
            reference_data=good.assign(line="A"),
            new_data=new.assign(line=np.where(new.index == 55, "B", "A")),
            by="line",
        ),
        "low sensitivity": plain(good[:5], new),
        "no new data": plain(good, None),
    }
    for words, study in cases.items():
        now = mspc.status(study)
        assert words in now.reasons[now.states.index("not watched")] and "in control" not in now.states, words


def test_stopped_data_comes_first(rng):
    then = datetime.now(UTC) - timedelta(days=3)
    study = plain(frame(rng, 200), frame(rng, 30) + 9, arrivals=(then.isoformat(),))
    assert mspc.status(study).states == ("stopped", "alarm", "drifting") and len(mspc.status(study).reasons) == 3


def test_a_note_on_a_long_drift_explains_no_later_alarm(rng):
    good, new = frame(rng, 300), frame(rng, 400)
    new.loc[50:, "a"] += 2
    new.loc[300:310, "c"] += 9
    study = plain(good, new, limit=mspc.LimitChoice(arl0=1e5), dispersion=mspc.DispersionChoice(alpha=1e-12))
    log = alarm_log(study)
    drift = next(log[k] for k in range(len(log)) if "level" in log[k].charts)
    noted = annotated(study, replace(drift.blank_note(), status="explained"))
    assert open_episodes(noted, log) == len(log) - 1 >= 1 and not list(notes_without_episode(noted, log))


def test_a_specification_belongs_to_its_product():
    study = case("prod")
    typed = with_limit(with_limit(study, "weight", "lower", 11.8, "Cap A"), "weight", "upper", 12.2, "Cap A")
    for each in (typed, replace(study, specifications={"weight": mspc.Specification(11.8, 12.2)})):
        assert limits_of(each, "Cap A") == {"weight": mspc.Specification(11.8, 12.2)} and limits_of(each, "Cap B") == {}
        part, at, _ = focus(each, "mean", int(next(at for at in each.chart().alarms if at >= 170)))
        assert cost_of(part, part.verdict(at)) == "" and "out of specification" not in mspc.status(each).states


def test_limits_in_columns_become_each_products_specification():
    table = mspc.arrange(mspc.read_table(ROOT / "tests" / "fixtures" / "exports" / "33c_limits_as_columns.csv"))
    study = guessed_study(mspc.Dataset(table.frame), mspc.Dataset(table.frame), table.variables)
    assert (study.variables, study.by) == (("weight",), "product")
    assert [limits_of(study, each)["weight"] for each in "AB"] == [
        mspc.Specification(245, 255, 250),
        mspc.Specification(490, 510, 500),
    ]


def test_stages_are_never_pooled(rng):
    values = np.r_[rng.normal(-4, 1, 300), rng.normal(4, 1, 300)]
    new, limits = pd.DataFrame({"a": values}), {"a": mspc.Specification(-10, 10)}
    study = plain(pd.DataFrame({"a": rng.normal(-4, 1, 200)}), new, specifications=limits).rebaselined(300, 450)
    found = capability_summary_of(study, (0, 599))
    assert not found["period"].by_variable and found["period"].rows == 600
    for where, part in (("from row 1", values[:300]), ("from row 301", values[300:])):
        assert found[where].by_variable["a"].ppk == pytest.approx((10 - abs(part.mean())) / 3 / part.std(ddof=1))


def test_low_sensitivity_on_the_pca_chart_suggests_the_t2_chart(rng):
    """Most gauges come in pairs that agree closely. Unrelated noise hides their differences from SPE, but not T²."""
    values = rng.normal(size=(1_030, 120))
    values[:, 35:70] = values[:, :35] + 0.1 * values[:, 35:70]
    rows = pd.DataFrame(values).add_prefix("x")
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:1_000], new_data=rows[1_000:], chart_type="pca")
    now = mspc.status(study)
    assert now.reasons[now.states.index("not watched")].endswith("You can also switch to the T² chart.")
    assert "not watched" not in mspc.status(replace(study, chart_type="t2")).states
