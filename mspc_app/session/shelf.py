"""Which saved studies are a browser's own, and how a study is listed."""

import hashlib
import re
from contextlib import suppress
from pathlib import Path

from mspc_core import InputError
from mspc_core.base import count
from mspc_core.storage import Slot, all_slots, data_folder


def is_token(text: object) -> bool:
    return isinstance(text, str) and bool(re.fullmatch(r"[0-9a-f]{32}", text))


def _shelves() -> Path:
    return data_folder() / ".browsers"


def _shelf(token: str) -> Path:
    """A folder with an empty file for each study. Its name does not give the token away."""
    return _shelves() / hashlib.sha256(token.encode()).hexdigest()


def add(token: str, slot: Slot) -> None:
    if slot.read_only:
        return
    with suppress(OSError):
        _shelves().mkdir(mode=0o700, exist_ok=True)
        _shelf(token).mkdir(exist_ok=True)
        if not (mark := _shelf(token) / slot.name).exists():
            mark.touch()


def add_beside(listed: Slot, slot: Slot) -> None:
    """To the list of every browser that has the other."""
    with suppress(OSError):
        for mark in _shelves().glob(f"*/{listed.name}"):
            mark.with_name(slot.name).touch()


def remove(slot: Slot) -> None:
    """From every browser's list."""
    with suppress(OSError):
        for mark in _shelves().glob(f"*/{slot.name}"):
            mark.unlink()


def studies(token: str) -> list[Slot]:
    """The one that was changed last comes first."""
    try:
        names = {mark.name for mark in _shelf(token).iterdir()}
    except OSError:
        return []
    return [slot for slot in all_slots() if slot.name in names]


def address(slot: Slot, view_only: bool = False) -> dict[str, str]:
    """The query of a study's link."""
    return {"view": slot.view_name} if view_only or slot.read_only else {"study": slot.name}


def link(base: str, slot: Slot, view_only: bool = False) -> str:
    ((key, name),) = address(slot, view_only).items()
    return f"{base.rstrip('/')}/?{key}={name}"


def described(slot: Slot, with_episodes: bool = True) -> tuple[str, str]:
    """A study's title, and a line about it."""
    try:
        about = slot.about()
    except InputError as error:
        return "A study that cannot be opened", str(error)
    episodes = ""
    if with_episodes and about.open_episodes is not None:
        episodes = f", {count(about.open_episodes, 'open episode')}"
    return about.title, f"changed {about.changed:%Y-%m-%d %H:%M}, {count(about.rows, 'row')}{episodes}"
