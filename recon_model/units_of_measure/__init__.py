"""Units of measure as plants spell them, and the linear maps between them.

Start with `units.linear_map`; `spelling.py` turns a plant's spelling into Pint's. `rates.py`
parts a flow's unit into an amount and a time, and `durations.py` reads a length of time.
"""
