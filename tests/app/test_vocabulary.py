"""The pages, the report and the commands use the standard terms of SPC. The fitted study is simulated."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import commands, report, shell
from tests.app.feeds import checked, written
from tests.app.pages import go, pick_first, put, start, study_of, widget

# Each pattern is a term that our users would not recognise, with the standard term to use in its place.
STANDARD_TERMS = {
    r"set for one false alarm in": "ARL₀",
    r"(lower|upper) specification(?! limit)": "LSL or USL",
    r"spread chart|on the spread\b|(?-i:^Spread$)": "Dispersion chart",
    r"(?-i:^Components$)|components chart": "PCA chart",
    r"\bmemory\b": "autocorrelation",
    r"wander|(is|are|not) followed|followed (variable|drift)": "allowed to drift",
    r"\bwatches\b|\bguards?\b": "forecast horizon, or control limit",
    r"forecast T²": "residual T²",
    r"textbook limit": "standard (F) limit",
    r"true.average": "ARL-corrected limit",
    r"verdict": "diagnosis",
    r"(?<!WJPLM )best subset|simplest fit": "the method's published name",
    r"stands? alone": "outlier",
    r"computed column": "collinear variable",
    r"not watched": "not monitored",
    r"\bsight\b|\bblind": "detectable shift, or low sensitivity",
    r"\bscrap\b": "nonconforming parts",
}
FIGURE_TEXT_KEYS = ("text", "name", "hovertemplate", "hovertext", "ticktext")


def private_terms(place, texts):
    """Return a line for each private term in the texts, with its surroundings and the term to use."""
    lines = set()
    for text in texts:
        for pattern, standard in STANDARD_TERMS.items():
            for match in re.finditer(pattern, text, re.IGNORECASE):
                surroundings = text[max(match.start() - 40, 0) : match.end() + 40]
                lines.add(f"{place}: “{surroundings}” should say: {standard}")
    return sorted(lines)


def figure_texts(part, is_text=False):
    """Yield the titles, legends, annotations and hover texts in a Plotly figure's JSON."""
    if isinstance(part, dict):
        for key, value in part.items():
            yield from figure_texts(value, key in FIGURE_TEXT_KEYS)
    elif isinstance(part, list):
        for value in part:
            yield from figure_texts(value, is_text)
    elif is_text and isinstance(part, str):
        yield part


def page_texts(app):
    """Yield the page's prose, labels, options, tooltips, tables and figure texts."""
    for element in app.main:
        proto = getattr(element, "proto", None)
        if element.type == "plotly_chart":
            yield from figure_texts(json.loads(proto.spec))
        elif element.type in ("dataframe", "table"):
            yield element.value.to_csv()
        elif element.type != "html":
            for field in ("body", "label", "help", "placeholder"):
                yield str(getattr(proto, field, "")).replace("\\", "")
            for option in getattr(proto, "options", ()):
                yield getattr(option, "content", option)


def report_texts(study):
    """Return the pieces of text that a reader of the report sees."""
    page = re.sub(r"<(script|style)\b.*?</\1>", "", report.html_report(study), flags=re.DOTALL)
    return [html.unescape(piece).strip() for piece in re.split(r"<[^>]*>", page)]


@pytest.fixture
def rows(rng):
    """Simulate a drifting variable, an autocorrelated one, and one that steps out of specification at row 360."""
    noise = rng.normal(size=(400, 3))
    frame = pd.DataFrame(noise, columns=["heat", "flow", "bore"])
    frame["heat"] = np.cumsum(noise[:, 0])
    frame["flow"] = frame["flow"].ewm(alpha=0.3).mean()
    frame.loc[360:, "bore"] += 8
    return frame.round(4)


def fitted_study(rows):
    return mspc.Study(
        variables=tuple(rows.columns),
        reference_data=rows[:300],
        new_data=rows[300:],
        fitted=True,
        follow=("heat",),
        specifications={"bore": mspc.Specification(-5, 5)},
    )


def test_a_private_term_is_found_and_a_standard_one_is_not():
    assert len(private_terms("page", ["○ Not watched", "Spread", "The Forecast T² has memory."])) == 4
    assert not private_terms("page", ["○ Not monitored", "Dispersion", "The spread of bore grew."])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["example", "fitted"])
def test_pages_and_report_use_standard_terms(name, rows):
    app = start(fitted_study(rows) if name == "fitted" else None)
    found = private_terms("report", report_texts(study_of(app)))
    for page in shell.PAGES:
        texts = list(page_texts(go(app, page)))
        assert any(texts), page
        found += private_terms(page, texts)
    assert pick_first(go(app, "monitor"))
    for method in widget(app, "button_group", "Method").options:
        found += private_terms(f"monitor, {method}", page_texts(put(app, "button_group", "Method", method)))
    assert not found, "\n".join(found)


def test_commands_use_standard_terms(rows, tmp_path, capsys):
    study = tmp_path / "line.mspc"
    mspc.save_study(fitted_study(rows[:340]), study)
    assert commands.run("check", [str(study), written(tmp_path / "new.csv", rows[340:])]) == 1
    for command in ("list", "check", "watch", "report"):
        with pytest.raises(SystemExit):
            commands.run(command, ["--help"])
    assert not private_terms("commands", capsys.readouterr().out.splitlines())


def test_people_read_not_monitored_while_the_json_keeps_its_released_value(rows, tmp_path, capsys):
    study = tmp_path / "line.mspc"
    mspc.save_study(mspc.Study(variables=tuple(rows.columns), reference_data=rows[:300]), study)
    commands.run("check", [str(study)])
    assert "Now: not monitored." in capsys.readouterr().out
    assert checked(capsys, study)[1]["state"] == "not watched"
