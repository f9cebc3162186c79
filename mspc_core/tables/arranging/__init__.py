"""The steps that give a table a row per item, oldest first. One rule says when each step may act.

The table's structure decides, and a column's name is only a hint. A step that empties a reading, drops measurements,
or reorders or re-pairs rows acts without asking only if the file has no other ordinary interpretation. Otherwise it
keeps the data as it is and calls `Draft.ask`, whose first answer is the one assumed.

A "tag" is the name of a variable, as a process historian calls it. A "line" is a row of a long table, which holds
one reading. A "label" is a column that is not a variable.

`arrange` calls the steps in about this order. Each changes a `draft`, and records its choices in an `arrangement`.

    Roles       roles; stamps, stamp_search and time_pieces for a time in pieces; label_guesses for counters and codes
    Shapes      long, with long_columns, long_layouts and foreign_records; reports/; transposed; subgroup_columns
    Times       order; tag_times and grid for tags with their own clocks; times
    Readings    quality, codes and gaps; decimal_points, with lost_points
    Rows        selection
    Limits      limit_columns beside the variables; tolerances beside each tag

`words` has the names that hint at a column's job.
"""
