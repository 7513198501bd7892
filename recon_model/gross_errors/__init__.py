"""Find the bad sensor or the leak, and say how sure that is.

Start with `identification.identify`, which both `diagnose` and `power_study` call. It linearises
the model (`linearised`, `relinearising`), runs a method there (`methods`, `serial`), and checks the
answer on the full model (`refits`, `confirmation`, `alternatives`, `active_bounds`). Then it asks
whether an error in the model would explain more (`model_errors`, `fixed_values`,
`reversed_streams`). `diagnosing` turns its `Finding` into tables and words. `tables` has the single
tests, and `study` the power study.
"""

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
