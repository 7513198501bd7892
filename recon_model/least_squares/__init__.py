"""The one way from readings to a result: compile, pose, choose regimes, solve, analyse.

Start with `route.LeastSquares`, which every other room calls, and then `result.Result`.

- Compile: `compiled`, `constraints`, `bounds`, `validity`; `relaxed` for other regimes.
- Pose: `snapshot`, `correlation`, `start/`. Awkward readings: `singular`, `zero_readings`.
- Solve: `regimes/` and `fluids/` choose among several solves; `failure` says why none succeeds.
- Analyse: `analysis`, `estimate`, `faults`, `balance_names`.
- The parts of a result: `tables`, `streams`, `key_figures`, `notes`, `minima`, `handing_on`.
- Many snapshots side by side: `stacking`, `joint`, `parameters`.
"""
