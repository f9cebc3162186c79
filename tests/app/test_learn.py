from mspc_core.teaching.puzzle import secret_fault
from tests.app.pages import put, start, widget, words


def test_each_puzzle_starts_hidden():
    app = put(start(page="learn"), "button_group", "Lesson", "2. Find the shift")
    for number in (1, 2, 1):
        put(app, "number_input", "Puzzle", number)
        assert secret_fault(number).words not in words(app) and not widget(app, "toggle", "answer").value
        assert "circle-open" not in app.get("plotly_chart")[0].proto.spec
        assert secret_fault(number).words in words(put(app, "toggle", "answer", True))
    put(put(app, "multiselect", "Up", []), "multiselect", "Down", [])
    assert "The answer: nothing changed." in words(app)
