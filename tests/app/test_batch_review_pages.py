"""Review, the wall and the report for a study of batches. The batches are simulated, and every fault is planted."""

import re
from dataclasses import replace
from html import unescape

import mspc_core as mspc
from mspc_app.report import html_report
from tests.app.pages import go, press, put, start, study_of, unfold, words
from tests.batches import VARIABLES, shifted, simulated_batches


def faulty_study():
    """Batches 33 and 34 have a high pressure, the cooling of 38 is cut short, and the level drifts."""
    rows = simulated_batches(50, seed=2, first=31)
    rows["level"] += 0.06 * (rows["batch"] - 31)
    for batch in (33, 34):
        rows = shifted(rows, batch, "pressure", 30, 45, 15)
    return mspc.Study(
        variables=VARIABLES,
        reference_data=simulated_batches(30),
        new_data=rows.query("not (batch == 38 and sample > 80)"),
        subgroup="batch",
        chart_type="batch",
        phase="phase",
        specifications={"pressure": mspc.Specification(upper=36), "temperature": mspc.Specification(upper=81)},
    )


def report_text(study):
    body = html_report(study).partition("<script>")[0]
    return unescape(re.sub(r"<[^>]*>", " ", body))


def test_every_episode_can_be_reviewed():
    study = faulty_study()
    app = unfold(start(study, "review"), "normal review")
    log = mspc.list_episodes(study)
    for episode in log.index[: log.index[log["chart"] == "level"][0] + 1]:
        if episode:
            press(app, "Next")
        assert not app.error
        if log["to batch"][episode] == 34:
            assert "Batch 34: pressure was high" in words(put(app, "selectbox", "Batch", 3))
            put(app, "radio", "Status", "explained")
    assert mspc.list_episodes(study_of(app)).query("status == 'explained'")["from batch"].tolist() == [33]
    assert not go(app, "wall").error


def test_the_report_describes_each_batch_and_has_nothing_for_rows():
    text = report_text(faulty_study())
    assert "Batch 34: pressure was high from sample 31 to 46" in text
    assert "The cooling phase was shorter than usual" in text
    for word in ("Dispersion", "Capability", "Subgroups", "Possible false alarms", "batchs", "one mean"):
        assert word not in text


def test_the_report_works_with_one_variable_and_no_phases():
    study = replace(faulty_study(), variables=("pressure",), phase=None)
    assert "each batch is cut into quarters" in report_text(study)
