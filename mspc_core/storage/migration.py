"""Bringing the fields of an older format up to date, as JSON gives them. docs/study-format.md lists the changes."""

from typing import Any

from ..study.outbox import STOPPED, address_at

# This format came with the fitted chart's present method, which has limits for single points.
_LAST_REDRAWN = 4


def migrated(fields: dict[str, Any], version: int) -> dict[str, Any]:
    """Return the fields of a study that was saved in this version, as the present version would hold them."""
    fields = dict(fields)
    if version < _LAST_REDRAWN and fields.get("fitted"):
        fields["untold"] = ["pages", "commands"]
    if version == 3 and "outbox" in fields:
        fields["outbox"] = _outbox_of_version_3(fields["outbox"], fields.get("arrivals", []))
    return fields


def _outbox_of_version_3(saved: dict[str, Any], arrivals: list[str]) -> dict[str, Any]:
    """Convert an outbox whose messages had no titles, and which named the arrival after which a stop was told."""
    unsent = []
    for position, text in saved.get("unsent", ()):
        # Version 3 saved only the text, so its released wording is all that can tell the event.
        event = STOPPED if text.startswith("Data has stopped") else "alarm"
        unsent.append({"event": event, "text": text, "owed": [address_at(position)]})
    is_stop_told = bool(arrivals) and saved.get("silence") == arrivals[-1]
    return {
        "unprinted": saved.get("unprinted", []),
        "unsent": unsent,
        "unmonitored": [STOPPED] if is_stop_told else [],
    }
