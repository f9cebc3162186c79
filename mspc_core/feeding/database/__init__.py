"""A SQL database as a source of rows.

`query` reads the user's SELECT, and `connection` runs it. `results` turns the rows into the bytes of a Parquet file, so
that they are then read and arranged exactly as a file is. `source` is the `RowSource` for the commands.
"""
