"""Messages to people, through Apprise. An address may hold a password, so it is never printed or saved."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mspc_core import InputError
from mspc_core.base import count
from mspc_core.study import Outbox

_APART = 3  # messages that are sent one by one; more become a summary, which quotes so many
_MOST, _WITHIN = 6, 60.0  # messages to one address, and seconds; the rest wait, and are then summarised
_FIRST_WAIT, _LONGEST_WAIT = 2.0, 120.0  # seconds before a failed delivery is tried again; it doubles


class Notifier:
    def __init__(self, addresses: Sequence[str] = (), link: str = "") -> None:
        self._services = [_service(address, k) for k, address in enumerate(addresses)]
        self._link, self._sent = link, [list[float]() for _ in addresses]
        self._wait = self._again = 0.0

    def __bool__(self) -> bool:
        return bool(self._services)

    def queued(self, box: Outbox, texts: Sequence[str]) -> Outbox:
        return replace(box, unsent=(*box.unsent, *((k, text) for text in texts for k in range(len(self._services)))))

    def is_due(self, box: Outbox) -> bool:
        return bool(self and box.unsent) and time.monotonic() >= self._again

    def send(self, box: Outbox, title: str) -> tuple[Outbox, str]:
        """The outbox less what was delivered, and words on what could not be."""
        if not self.is_due(box):
            return box, ""
        left, failed, now = list[tuple[int, str]](), [], time.monotonic()
        for k, service in enumerate(self._services):
            texts = [text for address, text in box.unsent if min(address, len(self._services) - 1) == k]
            self._sent[k] = [each for each in self._sent[k] if now - each < _WITHIN]
            while texts and len(self._sent[k]) < _MOST:
                together = len(texts) if len(texts) > min(_APART, _MOST - len(self._sent[k])) else 1
                body = "\n\n".join(filter(None, [_summary(texts[:together]), self._link]))
                if not service.notify(body, " ".join(title.split()), notify_type="warning", body_format="text"):
                    failed.append(str(k + 1))
                    break
                texts, self._sent[k] = texts[together:], [*self._sent[k], now]
            left += [(k, text) for text in texts]
        self._wait = min(max(2 * self._wait, _FIRST_WAIT), _LONGEST_WAIT) if failed else 0.0
        self._again = time.monotonic() + (max(self._wait, _FIRST_WAIT) if left else 0)
        words = (
            f"A message could not be delivered to --notify address {', '.join(failed)}. "
            "It is kept, and will be tried again. Check the address and the network."
        )
        return replace(box, unsent=tuple(left)), words * bool(failed)


def _summary(texts: Sequence[str]) -> str:
    if len(texts) == 1:
        return texts[0]
    quoted = texts if len(texts) <= _APART else [texts[0], *texts[1 - _APART :]]
    which = " The first and the latest follow; Review has them all." * (len(texts) > _APART)
    return "\n\n".join([f"{count(len(texts), 'message')} in one.{which}", *quoted])


def _service(address: str, k: int) -> Any:
    try:
        import apprise
    except ImportError:
        raise InputError("--notify needs Apprise. Install it with: pip install 'mspc[notify]'") from None
    # Without these, a message would fetch Apprise's logo from the internet.
    asset = apprise.AppriseAsset(app_id="mspc", app_desc="mspc", app_url="", image_url_mask="", image_url_logo="")
    service = apprise.Apprise(asset=asset)
    if not service.add(address):
        raise InputError(
            f"--notify address {k + 1} is not one that Apprise knows. "
            "Write it like mailtos://user:password@example.com or json://host/path."
        )
    return service
