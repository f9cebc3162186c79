"""What every folder needs: errors, input checks, grouping, distributions, phrases and the cache."""

from .cache import Memo, cached, clear_caches, fingerprint, temporary_cache
from .errors import InputError
from .estimate import Estimate
from .grouping import point_means
from .inputs import Bools, Floats, Ints, check_number, default_names
from .phrases import capital, count, duration, listing, number, percent, plural, quoted, rounded

__all__ = [
    "Bools",
    "Estimate",
    "Floats",
    "InputError",
    "Ints",
    "Memo",
    "cached",
    "capital",
    "check_number",
    "clear_caches",
    "count",
    "default_names",
    "duration",
    "fingerprint",
    "listing",
    "number",
    "percent",
    "plural",
    "point_means",
    "quoted",
    "rounded",
    "temporary_cache",
]
