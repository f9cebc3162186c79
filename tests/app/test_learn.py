import pytest

from mspc_core.teaching.puzzle import secret_fault
from tests.app.pages import press, put, start, widget, words


def test_each_puzzle_starts_hidden():
    app = put(start(page="learn"), "button_group", "Lesson", "2. Find the shift")
    for number in (1, 2, 1):
        put(app, "number_input", "Puzzle", number)
        assert secret_fault(number).words not in words(app) and not widget(app, "toggle", "answer").value
        assert "circle-open" not in app.get("plotly_chart")[0].proto.spec
        assert secret_fault(number).words in words(put(app, "toggle", "answer", True))
    put(put(app, "multiselect", "Up", []), "multiselect", "Down", [])
    assert "The answer: nothing changed." in words(app)


@pytest.mark.parametrize(
    ("example", "answer", "button"),
    [
        ("Yen and Tang: switch drums", "the first pair is X1 and X5", "Open the drums"),
        ("Tan and Shi: wine", "of the wines is chlorides up, density up and alcohol down", None),
        ("Tang and Barnett: dispersion change", "signals at 82% of subgroups", "Open this run"),
        ("Chen, Yang and Yao: corrected limit", "limit gives 247", "Open the first case"),
    ],
)
def test_each_worked_example_is_one_click_away(example, answer, button):
    app = put(start(page="learn"), "button_group", "Worked example", example)
    assert answer in words(app)
    assert list(app.dataframe[0].value) == ["figure", "published", "ours"]
    assert widget(app, "button_group", "Lesson").value is None
    if button:
        press(app, button)
        assert answer not in words(app)
        assert app.get("plotly_chart")
        assert not app.error
    else:
        assert "Cortez" in words(app)


def test_the_likelihood_lesson_does_what_its_text_says():
    app = put(start(page="learn"), "button_group", "Lesson", "6. Ranking subsets")
    assert "If two shifted, suspect bore and diameter." in words(app)
    assert "If two shifted, suspect bore and length." in words(put(app, "slider", "Correlation", 0.0))
    assert "does not signal" in words(put(app, "slider", "part's bore", 0.0))


def test_the_prior_lesson_does_what_its_text_says():
    app = put(start(page="learn"), "button_group", "Lesson", "7. The Bayesian prior")
    assert "diagnosis is bore up (" in words(app)
    assert "diagnosis is diameter down (" in words(put(app, "slider", "diameter goes down", 0.5))
    assert "diagnosis is bore up and diameter down (" in words(put(app, "slider", "Expected size", 1.5))
