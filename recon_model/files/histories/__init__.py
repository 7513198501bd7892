"""Tables of readings over time, as historians export them.

Start with `history.read_history`. `layout.find_layout` tells from the first rows what each column
holds, by asking `header`, `time_columns`, `long_exports` and `auxiliary_columns` in turn. `reader`
then takes each block of cells through `footers`, `numbers`, `flags` and `labels` (the rows' times
or names). Tags with times of their own go on through `samples`, which sorts them, to `grid`, which
makes rows of them.
"""
