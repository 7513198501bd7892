"""Start values for the solvers.

Start with `values.StartValues`. For real fluids it asks `fluid_states`, which spreads `guesses`.
"""
