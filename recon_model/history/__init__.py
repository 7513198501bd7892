"""What a plant's history shows over time: steady states, sigmas, parameters and sensor health.

`auditing.py` joins the steps, from a raw export to the list of things to check. For sensor health,
start at `health.py`: `periods` sums the rows, `error_model` splits each sigma into noise and
systematic error, `regression` fits faults, and `attribution` chooses among them.
`steady` finds steady states, `noise` estimates sigmas, and `parameters` has `estimate_parameters`.
"""

from recon_model.history.auditing import Audit, audit
from recon_model.history.health import Health, HealthLog, sensor_health
from recon_model.history.noise import SigmaEstimates, estimate_sigmas
from recon_model.history.parameters import ParameterEstimates, estimate_parameters
from recon_model.history.steady import SteadyStates, steady_states
from recon_model.history.windows import Averages, average
from recon_model.reconciliation.batch.batch import Batch

__all__ = [
    "Audit",
    "Averages",
    "Batch",
    "Health",
    "HealthLog",
    "ParameterEstimates",
    "SigmaEstimates",
    "SteadyStates",
    "audit",
    "average",
    "estimate_parameters",
    "estimate_sigmas",
    "sensor_health",
    "steady_states",
]
