"""The one exception that bad input raises."""

from collections.abc import Iterable


class InputError(ValueError):
    """The input cannot be used. The message names the cause, the place and the remedy.

    `columns` lists the variables whose removal cures the problem, if there are any. `singular` is true
    when the reference has no usable covariance matrix but a principal component chart would work.
    """

    def __init__(self, message: str, *, columns: Iterable[str] = (), singular: bool = False) -> None:
        super().__init__(message)
        self.columns = tuple(columns)
        self.singular = singular
