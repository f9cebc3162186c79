"""The one exception that bad input raises."""

from collections.abc import Iterable


class InputError(ValueError):
    """The input cannot be used. It is a ValueError, and keeps `columns` and `singular` as attributes.

    Parameters
    ----------
    message
        The cause, the place and the remedy.
    columns
        The variables whose removal cures the problem, if there are any.
    singular
        True when the reference data has no usable covariance matrix, but a principal component chart would work.
    """

    def __init__(self, message: str, *, columns: Iterable[str] = (), singular: bool = False) -> None:
        super().__init__(message)
        self.columns = tuple(columns)
        self.singular = singular
