"""What is typed in Monitor's Note menu must be saved, however the menu is closed."""

import pytest

from mspc_core.storage import Slot
from mspc_core.teaching import EXAMPLES

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("closing", ["Escape", "a click outside"])
def test_a_note_is_kept_when_its_menu_is_closed_from_the_field(visit, server, monkeypatch, closing):
    monkeypatch.setenv("MSPC_DATA_DIR", str(server.home / "studies"))
    slot = Slot()
    slot.save(EXAMPLES["Bearing sleeves"]())
    user = visit(f"{server.url}/monitor?study={slot.name}")
    user.press("Note")
    user.page.get_by_label("Cause", exact=True).press_sequentially("Worn tool")
    if closing == "Escape":
        user.page.keyboard.press("Escape")
    else:
        user.page.locator("h3").first.click()
    user.settle()
    assert [note.cause for note in slot.load().notes] == ["Worn tool"]
