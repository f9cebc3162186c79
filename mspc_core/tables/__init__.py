"""From a file to a table with a row per item.

Reading has three stages. `formats` splits a file into raw cells. The modules in this folder find the header and the
rows of data, and read the numbers and dates; `reader.py` calls them in order. `arranging` then reshapes and sorts rows.
"""

from .arranging.arrange import ArrangedTable, arrange, overridden
from .arranging.arrangement import ROLES, Arrangement
from .arranging.reports import with_reports_together
from .bounds import MAX_FILE_BYTES, check_bytes
from .columns import guess_label
from .corrections import DATA, MarkedLines, roles_in_force
from .formats.encodings import ENCODINGS
from .formats.growing_files import ABANDONED, FORGOTTEN, QUIET, has_no_rows, whole_lines
from .preview import Line, names_by_encoding, preview_lines
from .reader import read_table
from .row_patterns import describe_pattern
from .specification import Specification
from .table import Table

__all__ = [
    "ABANDONED",
    "DATA",
    "ENCODINGS",
    "FORGOTTEN",
    "MAX_FILE_BYTES",
    "QUIET",
    "ROLES",
    "ArrangedTable",
    "Arrangement",
    "Line",
    "MarkedLines",
    "Specification",
    "Table",
    "arrange",
    "check_bytes",
    "describe_pattern",
    "guess_label",
    "has_no_rows",
    "names_by_encoding",
    "overridden",
    "preview_lines",
    "read_table",
    "roles_in_force",
    "whole_lines",
    "with_reports_together",
]
