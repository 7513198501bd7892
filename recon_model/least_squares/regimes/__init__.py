"""Which units are shut, pinched or otherwise off their ordinary equations.

Start with `choice.best_fit`. It trusts `flow_meters` first, and `search` then tries the regimes
that the fit suggests (`signs`) and keeps those that it bears out (`evidence`). Round all of that,
`running_flows` keeps a fit from shutting a plant that is plainly running. The rules and their
thresholds are in `docs/theory/regimes.md`.
"""
