"""From a file to a table with a row per item.

Reading has three stages. `formats` splits a file into raw cells. The modules in this folder find the header and the
rows of data, and read the numbers and dates; `table.py` calls them in order. `arranging` then reshapes and sorts rows.
"""

from .arranging.arrange import ArrangedTable, arrange, overridden
from .arranging.arrangement import Arrangement
from .arranging.reports import with_reports_together
from .bounds import MAX_FILE_BYTES, check_bytes
from .columns import guess_label
from .formats.growing_files import ABANDONED, FORGOTTEN, QUIET, has_no_rows, whole_lines
from .specification import Specification
from .table import Table, read_table

__all__ = [
    "ABANDONED",
    "FORGOTTEN",
    "MAX_FILE_BYTES",
    "QUIET",
    "ArrangedTable",
    "Arrangement",
    "Specification",
    "Table",
    "arrange",
    "check_bytes",
    "guess_label",
    "has_no_rows",
    "overridden",
    "read_table",
    "whole_lines",
    "with_reports_together",
]
