"""Delivering messages, through Apprise. An address may hold a password, so it is never printed or saved."""

import hashlib
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from mspc_core import InputError
from mspc_core.feeding import MOST_QUOTED, addressed, after_delivery, body_of, title_of
from mspc_core.study import Outbox

_MOST_PER_MINUTE = 6  # One address gets so many messages. The rest wait, and are then summarised.
_FIRST_WAIT = 2.0  # A failed delivery is tried again after so many seconds. The wait doubles with each failure.
_LONGEST_WAIT = 120.0  # The wait grows to no more than so many seconds.
_HASH_ROUNDS = 50_000  # So many rounds make it slow to test guesses at an address against a study file.


@dataclass
class _Address:
    """One recipient. `key` stands for it in the outbox, and `number` in errors. Times are `time.monotonic`'s."""

    number: int
    key: str
    service: Any = field(repr=False)
    sent_at: list[float] = field(default_factory=list)
    wait: float = 0.0
    next_try: float = 0.0

    def owed(self, outbox: Outbox) -> list[int]:
        """Return the positions of the messages that it has yet to get."""
        return [position for position, message in enumerate(outbox.unsent) if self.key in message.owed]

    def allowance(self) -> int:
        """Return how many more messages it may be sent just now."""
        self.sent_at = [when for when in self.sent_at if time.monotonic() - when < 60]
        return _MOST_PER_MINUTE - len(self.sent_at)

    def is_due(self, outbox: Outbox) -> bool:
        """Return whether it is owed a message, and may be sent one now."""
        return bool(self.owed(outbox)) and self.allowance() > 0 and time.monotonic() >= self.next_try

    def deliver(self, title: str, body: str) -> bool:
        """Send one message, and return whether it arrived. After a failure the next try is put off."""
        if self.service.notify(body, title, notify_type="warning", body_format="text"):
            self.sent_at.append(time.monotonic())
            self.wait = 0.0
            return True
        self.wait = min(max(2 * self.wait, _FIRST_WAIT), _LONGEST_WAIT)
        self.next_try = time.monotonic() + self.wait
        return False


class Notifier:
    """Sends a study's messages to each address separately, so that one that fails delays or repeats no other's."""

    def __init__(self, addresses: Sequence[str] = (), link: str = "") -> None:
        self._link = link
        self._addresses = _parsed(addresses) if addresses else []

    def __bool__(self) -> bool:
        return bool(self._addresses)

    def addressed(self, outbox: Outbox) -> Outbox:
        """Return the outbox with its messages owed to these addresses."""
        return addressed(outbox, [address.key for address in self._addresses])

    def is_due(self, outbox: Outbox) -> bool:
        """Return whether there is a message to send now."""
        outbox = self.addressed(outbox)
        return any(address.is_due(outbox) for address in self._addresses)

    def send(self, outbox: Outbox, study_name: str) -> tuple[Outbox, str]:
        """Return the outbox less what was delivered, and a sentence on what could not be, or ""."""
        outbox = self.addressed(outbox)
        for address in self._addresses:
            while address.is_due(outbox):
                positions = address.owed(outbox)
                if len(positions) <= min(MOST_QUOTED, address.allowance()):  # More become one summary.
                    positions = positions[:1]
                messages = [outbox.unsent[position] for position in positions]
                body = body_of(messages, self._link, address.service[0].body_maxlen)
                if not address.deliver(title_of(study_name, messages), body):
                    break
                outbox = after_delivery(outbox, address.key, positions)
        failed = [str(address.number) for address in self._addresses if address.wait and address.owed(outbox)]
        if not failed:
            return outbox, ""
        return outbox, (
            f"A message could not be delivered to --notify address {', '.join(failed)}. "
            "It is kept, and will be tried again. Check the address and the network."
        )


def _parsed(texts: Sequence[str]) -> list[_Address]:
    """Return the addresses in these texts, each of which may hold several, separated by commas."""
    try:
        import apprise
    except ImportError:
        raise InputError("--notify needs Apprise. Install it with: python -m pip install apprise") from None
    # Without these, a message would fetch Apprise's logo from the internet.
    asset = apprise.AppriseAsset(app_id="mspc", app_desc="mspc", app_url="", image_url_mask="", image_url_logo="")
    plugins = apprise.Apprise(asset=asset)
    for text in texts:
        if not plugins.add(text):
            raise InputError(
                f"--notify address {len(plugins) + 1} is not one that Apprise knows. "
                "Write it like mailtos://user:password@example.com or json://host/path."
            )
    addresses: dict[str, _Address] = {}
    lookalikes: Counter[str] = Counter()
    for number, plugin in enumerate(plugins, start=1):
        if plugin.url() in addresses:
            continue
        masked = plugin.url(privacy=True)  # This has no passwords or tokens, so two addresses may look alike.
        lookalikes[masked] += 1
        service = apprise.Apprise(asset=asset)
        service.add(plugin)
        addresses[plugin.url()] = _Address(number, _key_of(f"{masked} {lookalikes[masked]}"), service)
    return list(addresses.values())


def _key_of(address: str) -> str:
    """Return a short hash that tells a study's few addresses apart."""
    return hashlib.pbkdf2_hmac("sha256", address.encode(errors="replace"), b"mspc address", _HASH_ROUNDS, 4).hex()
