"""Find the bad sensor or the leak, and say how sure that is."""

from recon_model.gross_errors.diagnosing import diagnose
from recon_model.gross_errors.diagnosis import Diagnosis
from recon_model.gross_errors.groups import Group
from recon_model.gross_errors.study import PowerStudy, power_study
from recon_model.gross_errors.tables import (
    PrincipalComponentTest,
    likelihood_ratio_test,
    maximum_power_constraint_test,
    maximum_power_measurement_test,
    principal_component_test,
    vdi2048_quality,
    vdi2048_test,
)

__all__ = [
    "Diagnosis",
    "Group",
    "PowerStudy",
    "PrincipalComponentTest",
    "diagnose",
    "likelihood_ratio_test",
    "maximum_power_constraint_test",
    "maximum_power_measurement_test",
    "power_study",
    "principal_component_test",
    "vdi2048_quality",
    "vdi2048_test",
]
