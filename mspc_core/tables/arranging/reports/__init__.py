"""Inspection reports: a file for each part, with a line for each characteristic.

`lines` decides whether the files are such reports, and `gathering` turns each into a row. `columns` tells the measured
value from the nominal and the tolerances, `limits` keeps the specifications, and `preambles` reads the fields on top.
"""

from .gathering import gather_reports, with_reports_together
from .lines import find_reports

__all__ = ["find_reports", "gather_reports", "with_reports_together"]
