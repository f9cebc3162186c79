"""Run the dashboard's pages under AppTest."""

import re

from streamlit.testing.v1 import AppTest

from tests.support import ROOT


def start(study=None, page="monitor", slot=None, view=None, browser=None):
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120)
    if study is not None:
        app.session_state["study"] = study
    if slot:
        app.query_params["study"] = slot
    if view:
        app.query_params["view"] = view
    if browser:
        app.session_state["browser"] = browser
    return go(run(app), page) if page else run(app)


def run(target):
    """Run the app, or the widget that was just set."""
    app = target.run()
    assert not app.exception, app.exception[0].stack_trace
    return app


def go(app, page):
    return run(app.switch_page(f"pages/{page}.py"))


def widget(app, kind, label):
    return next(found for found in getattr(app, kind) if label in found.label)


def put(app, kind, label, value):
    return run(widget(app, kind, label).set_value(value))


def press(app, label):
    return run(widget(app, "button", label).click())


def unfold(app, *keys):
    for key in keys:
        app.session_state[f"fold {key}"] = True
    return run(app)


def pick_first(app, chart="mean"):
    """Pick a chart's first alarm from the list. Returns None if it has none."""
    study = study_of(app)
    alarms = (study.chart() if chart == "mean" else study.dispersion_chart()).alarms
    return put(app, "selectbox", "Alarm", f"{chart}:{alarms[0]}") if len(alarms) else None


def words(app):
    elements = (*app.subheader, *app.markdown, *app.caption, *app.info, *app.success, *app.warning, *app.error)
    return re.sub(r"\\(.)", r"\1", " ".join(element.value for element in elements)).replace("\u2060", "")


def paste(app, **tables):
    put(go(app, "data"), "toggle", "Paste", True)
    for role, table in tables.items():
        put(app, "text_area", role, table.to_csv(sep="\t", index=False))
    return app


def study_of(app):
    return app.session_state["tab"].shown()


def slot_of(app):
    return app.session_state["tab"].slot
