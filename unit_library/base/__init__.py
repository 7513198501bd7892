"""What every unit operation is made of: streams, balances and faults.

Start with `unit.Unit`, whose balances are in `conserving.py` and whose leaks and heat losses are in
`faults.py`; then `stream.Stream` and `fluid_stream.FluidStream`. What a unit says of itself
besides its equations is in `regime.py`, `valid_range.py` and `guess.py`.
"""
