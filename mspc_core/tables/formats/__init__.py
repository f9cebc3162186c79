"""From a file's bytes to its raw cells. Every format returns a `RawTable`.

packed                          unpacks gzip and zip files
delimited                       CSV and other text, with delimited_lines, quotes, aligned, encodings and labview
workbook                        xlsx, xls and ods, with sheet_xml, sheet_biff, stray_cells and durations
blocks, joining                 split text or a sheet at each further header, and match the blocks' columns by name
qdas, json_lines, parquet       formats that name their own columns; qdas_parser serves the first
growing_files                   text that is still being written
"""
