"""Which events get a message, and which addresses each message is owed to."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from ..review.episodes import Episode
from ..review.latest import arrival_status_of, silence_in_words
from ..review.outage_causes import REFUSED, outages
from ..study.outbox import STOPPED, Message, Outbox, address_at
from ..study.study import Study

_EPISODE_EVENTS = {"level": "drifting", "specification": "out of specification"}
# So many messages are kept that no present address is owed. A study that is fed for years without one stays small.
_MOST_KEPT = 100
_MOST_POSITIONS = 100  # Format 3 saved an address by its position. A command is taken to have had up to so many.


def episode_event(episode: Episode) -> str:
    """Return what a message's title calls an episode."""
    return _EPISODE_EVENTS.get(episode.chart, "alarm")


def with_message(outbox: Outbox, event: str, text: str) -> Outbox:
    """Return the outbox with a further message, which has no address yet."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return replace(outbox, unsent=(*outbox.unsent, Message(event, text, now)))


def with_outage_message(study: Study) -> Study:
    """Return the study with a message if monitoring has been lost, or regained, since the last such message."""
    causes = outages(study)
    arrival = arrival_status_of(study)
    if arrival and arrival.stopped and REFUSED not in causes:  # A refusal has said already that no rows go in.
        causes = {STOPPED: silence_in_words(arrival), **causes}
    outbox = study.outbox
    begun = causes.keys() - set(outbox.unmonitored)
    ended = set(outbox.unmonitored) - causes.keys()
    if not (begun or ended):
        return study
    sentences = " ".join(dict.fromkeys(causes.values()))
    if begun:
        outbox = with_message(outbox, STOPPED if STOPPED in begun else "not watched", sentences)
    elif not causes:
        outbox = with_message(outbox, "monitoring has resumed", "Rows are arriving, and are being charted again.")
    elif ended & {STOPPED, REFUSED}:
        outbox = with_message(
            outbox, "data has resumed", f"Rows are arriving again, but a problem remains. {sentences}"
        )
    return replace(study, outbox=replace(outbox, unmonitored=tuple(causes)))


def addressed(outbox: Outbox, addresses: Sequence[str]) -> Outbox:
    """Return the outbox with its messages owed to the addresses that are given now, by their hashes.

    A message that arose without an address goes to all of them. One that is owed to an address which is no longer given
    passes to those that are new to it, since a wrong address may have been corrected. Otherwise a new address gets
    nothing from before it was given.
    """
    messages = [_addressed(message, addresses) for message in outbox.unsent]
    idle = [position for position, message in enumerate(messages) if not set(message.owed) & set(addresses)]
    forgotten = set(idle[:-_MOST_KEPT])
    kept = [message for position, message in enumerate(messages) if position not in forgotten]
    return replace(outbox, unsent=tuple(kept))


def _addressed(message: Message, addresses: Sequence[str]) -> Message:
    """Return one message as it is owed to the addresses that are given now; see `addressed`."""
    if not addresses:
        return message
    for position in range(_MOST_POSITIONS):
        if message.owed == (address_at(position),):
            return replace(message, owed=(addresses[min(position, len(addresses) - 1)],))
    still_given = [address for address in message.owed if address in addresses]
    newcomers = [address for address in addresses if address not in (*message.owed, *message.delivered)]
    is_orphaned = not message.owed or len(still_given) < len(message.owed)
    if is_orphaned and newcomers:
        return replace(message, owed=(*still_given, *newcomers))
    return message


def after_delivery(outbox: Outbox, address: str, positions: Collection[int]) -> Outbox:
    """Return the outbox once an address has the messages at these positions. Those that everyone has are removed."""
    unsent = []
    for position, message in enumerate(outbox.unsent):
        if position not in positions:
            unsent.append(message)
            continue
        owed = tuple(other for other in message.owed if other != address)
        if owed:
            unsent.append(replace(message, owed=owed, delivered=(*message.delivered, address)))
    return replace(outbox, unsent=tuple(unsent))
