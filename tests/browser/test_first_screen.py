"""How much there is on Monitor's first screen, and on the report's pages."""

import re
from dataclasses import replace

import pytest

import mspc_core as mspc
from mspc_app.report import html_report
from mspc_core.preparing import with_suitable_limits
from mspc_core.storage import Slot
from mspc_core.teaching.examples import bearing_sleeves
from tests.datasets import pump

pytestmark = pytest.mark.slow

# Everything counts, the navigation and the charts' own text too. A word has a letter in it.
_COUNT = """() => {
  const seen = (box) => box.width > 0 && box.height > 0 && box.top < innerHeight && box.bottom > 0;
  const shown = (node) => node.checkVisibility({opacityProperty: true, visibilityProperty: true});
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), words = [];
  for (let node; (node = walker.nextNode()); ) {
    const range = document.createRange(), parent = node.parentElement;
    range.selectNode(node);
    if (parent.closest('[data-testid=stIconMaterial], #js-plotly-tester')) continue;
    if (shown(parent) && seen(range.getBoundingClientRect()))
      words.push(...node.textContent.split(/\\s+/).filter((word) => /\\p{L}/u.test(word)));
  }
  const kinds = 'a, button, summary, textarea, input:not([type=radio]), label:has([type=radio])';
  const controls = [...document.querySelectorAll(kinds)];
  return [words, controls.filter((each) => shown(each) && seen(each.getBoundingClientRect())).length];
}"""


def pump_study():
    rows = pump("valve1-0").drop(columns="anomaly").reset_index()
    parts = {"reference_data": rows[:400], "new_data": rows[400:], "label": "datetime", "title": "Pump"}
    return with_suitable_limits(mspc.Study(variables=rows.columns[1:], **parts))


@pytest.mark.parametrize("make", [bearing_sleeves, pump_study])
def test_monitor_has_little_on_it_and_the_trend_is_in_view(visit, server, monkeypatch, make):
    monkeypatch.setenv("MSPC_DATA_DIR", str(server.home / "studies"))
    (slot := Slot()).save(make())
    user = visit(f"{server.url}/monitor?study={slot.name}")
    user.click_point("mean:")
    user.page.mouse.move(0, 0)
    user.settle()
    words, controls = user.page.evaluate(_COUNT)
    assert 40 < len(words) <= 100 and 10 < controls <= 20, words
    trend = user.page.locator(".st-key-figure-trend").bounding_box()
    assert trend["y"] + trend["height"] <= 720 and user.page.get_by_test_id("stAlert").count() <= 1


def test_three_faults_take_at_most_four_pages(visit, tmp_path):
    study = bearing_sleeves()
    rows = study.new_data.frame.copy()
    rows.loc[18:47, "roughness"] += 3 * rows["roughness"].std()
    note = mspc.Note("mean", 90, 131, "explained", "A worn reamer", "Changed it, and halved the interval")
    path, page = tmp_path / "report.html", visit().page
    path.write_text(html_report(replace(study, new_data=rows, notes=(note,))), encoding="utf-8")
    page.goto(path.as_uri())
    page.wait_for_selector(".js-plotly-plot .point")
    assert page.locator(".fault").count() == 3
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) <= 4
    first_page = page.inner_text("body").split("The faults")[0]
    assert all(words in first_page for words in ("Now: ", "bore up", "A worn reamer", "Changed it", "Cpk"))
    chart = page.locator(".js-plotly-plot").first.bounding_box()
    assert chart["y"] + chart["height"] < 1_000  # the pixels of an A4 page within its margins
