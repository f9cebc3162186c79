"""From a file to a table with a row per item.

`reader.read_table` runs the first four stages, and `arranging.arrange` is the fifth.

1. Split the file into cells.
    formats/        a reader for each format, which returns the `RawTable` of `raw`
    layout          finds the names, the units and the first row of data, for text and workbooks
    cell_text       a raw cell's text and its kind; `names` joins a header's cells into the names of the columns
    bounds          the largest input that is accepted
2. Choose the rows of data.
    row_patterns    the rows that the user leaves out or keeps
    row_kinds/      summaries, limits and remarks among the rows
    tolerances      what a label such as "USL" means, and the `specification` that such rows give
3. Read the columns. `interpret` runs stages 2 and 3, and returns the `Table` of `table`.
    cells           a column as numbers, times or text
    numbers, units  how numbers are spelled, and what their units say
    dates           how times are spelled, with `date_spellings` for other languages and `offsets` for time zones
    time_stamps     joins a column of dates and a column of times
    columns         which columns are measurements; `sequences` tells clocks and counters by how they run
4. Put several files together.
    stacking        one table from the files of a zip file; `origins` records the file of each row
5. Reshape, sort and clean the table.
    arranging/      a step to a module, and the `Arrangement` that repeats them on the next file

A later file may be too short to judge by itself. `precedent` compares its numbers with a study's rows, and `expected`
keeps the study's variables as measurements. `preview` and `corrections` show a user each guess, and record overrides.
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
