"""A plant's history: many snapshots reconciled together, and what they show over time."""

from recon_model.history.batch import Batch as Batch
from recon_model.history.health import Health as Health
from recon_model.history.health import HealthLog as HealthLog
from recon_model.history.health import sensor_health as sensor_health
from recon_model.history.noise import SigmaEstimates as SigmaEstimates
from recon_model.history.noise import estimate_sigmas as estimate_sigmas
from recon_model.history.parameters import ParameterEstimates as ParameterEstimates
from recon_model.history.parameters import estimate_parameters as estimate_parameters
from recon_model.history.steady import SteadyStates as SteadyStates
from recon_model.history.steady import steady_states as steady_states
from recon_model.history.windows import Averages as Averages
from recon_model.history.windows import average as average
