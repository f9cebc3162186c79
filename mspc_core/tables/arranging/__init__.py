"""The steps that give a table a row per item, oldest first. One rule says when each may act.

Structure decides, and a name is only a hint. A step that empties a reading, drops measurements, or reorders or re-pairs
rows acts unasked only if the file has no other ordinary reading. Otherwise it calls `Draft.ask`, whose first answer is
the one assumed, and keeps the data as it is.
"""
