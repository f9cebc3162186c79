"""Monitor's first screen for the simulated batch reactor."""

import pytest

from mspc_core.storage import Slot
from mspc_core.teaching import batch_reactor
from tests.browser.test_first_screen import _COUNT

pytestmark = pytest.mark.slow


def test_a_click_on_a_batch_puts_its_sentence_and_its_curves_on_the_first_screen(visit, server, monkeypatch):
    monkeypatch.setenv("MSPC_DATA_DIR", str(server.home / "studies"))
    slot = Slot()
    slot.save(batch_reactor())
    user = visit(f"{server.url}/monitor?study={slot.name}")
    user.click_point("mean:")
    user.page.mouse.move(0, 0)
    user.settle()
    user.sees("from sample")
    words, controls = user.page.evaluate(_COUNT)
    assert 40 < len(words) <= 105, words
    assert controls <= 23  # Each of the two lists, of batches and of variables, counts as a field and a button.
    curves = user.page.locator(".st-key-figure-curves-monitor").bounding_box()
    assert curves["y"] + curves["height"] <= 720
