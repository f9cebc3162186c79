"""What feeding has to tell people. It is saved with the rows, so that neither can be kept without the other."""

from dataclasses import dataclass

STOPPED = "stopped"  # This is the cause in `Outbox.unmonitored` when no rows arrive.


@dataclass(frozen=True)
class HeldBack:
    """An input, such as a file, whose rows are not all in the study.

    Attributes
    ----------
    origin
        What its source knows it by, such as a file's absolute path.
    sentence
        Which rows are left out, why, and the remedy.
    fingerprint
        A hash of its contents, which tells a new input from another try at the same one.
    refused_after
        If it was the latest input and nothing of it went in: how many rows the study had received by then.
    since
        For a query: the local time from which it must ask again to get those rows, in ISO format.
    """

    origin: str
    sentence: str
    fingerprint: str = ""
    refused_after: int | None = None
    since: str = ""


@dataclass(frozen=True)
class Message:
    """A message that has not reached everyone yet. An address is known only by a hash, since it may hold a password.

    Attributes
    ----------
    event
        What happened, in a word or two for the title.
    text
        What happened, in full.
    when
        The ISO UTC time at which it arose, or "" if that is unknown.
    owed, delivered
        The addresses that have yet to get it, and those that have it. Both are empty until an address is given.
    """

    event: str
    text: str
    when: str = ""
    owed: tuple[str, ...] = ()
    delivered: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "owed", tuple(self.owed))
        object.__setattr__(self, "delivered", tuple(self.delivered))


@dataclass(frozen=True)
class Outbox:
    """What has yet to be printed or delivered.

    Attributes
    ----------
    unprinted
        Episodes, as JSON.
    unsent
        Messages, oldest first.
    unmonitored
        The causes of lost monitoring that have had their message, and have not ended.
    """

    unprinted: tuple[str, ...] = ()
    unsent: tuple[Message, ...] = ()
    unmonitored: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("unprinted", "unsent", "unmonitored"):
            object.__setattr__(self, name, tuple(getattr(self, name)))


def address_at(position: int) -> str:
    """Return what stands for an address in a message of format 3, which knew only its position among those given."""
    return f"position {position}"
