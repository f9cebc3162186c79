"""Tell the rows of data from the summaries, limits and remarks among them. A row that may be a part stays.

`data_rows` is the way in, and joins what the others find. `marks` finds what sets a row apart, such as a word among
part numbers. `summaries` searches the marked rows for the statistics that `lots` computes, and `limits` searches them
for the drawing's nominal values and limits.
"""
