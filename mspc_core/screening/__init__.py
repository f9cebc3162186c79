"""Is a reference fit for use? Its checks, its cleaning, and a point that stands alone."""

from .checks import Check, reference_checks
from .cleaning import clean_reference

__all__ = ["Check", "clean_reference", "reference_checks"]
