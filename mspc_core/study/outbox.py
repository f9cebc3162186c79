"""What a fed study has yet to tell. It is saved with the rows, so that neither can be kept without the other."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outbox:
    """`unprinted` has episodes, as JSON. `unsent` has messages, each with the position of the address that it is for.

    The last episode that a message was made of had reached the row numbered `reach`, in these `variables`.
    `silence` is the arrival after which data was said to have stopped.
    """

    unprinted: tuple[str, ...] = ()
    unsent: tuple[tuple[int, str], ...] = ()
    reach: int | None = None
    variables: tuple[str, ...] = ()
    silence: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "unprinted", tuple(self.unprinted))
        object.__setattr__(self, "unsent", tuple((address, text) for address, text in self.unsent))
        object.__setattr__(self, "variables", tuple(self.variables))
