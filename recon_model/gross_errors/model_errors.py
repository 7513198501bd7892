"""What would explain the readings outside the search: the model, or a reading it cannot check."""

from dataclasses import dataclass

from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.refits import AS_WELL

FIXED_VALUE, EXACT_READING, DIRECTION = "fixed value", "exact reading", "direction"
UNCHECKED = "unchecked reading"
ADVICE = {
    UNCHECKED: "No balance checks it, but as read it drives the plant to a bound.",
    FIXED_VALUE: "Check it, or let it be estimated.",
    EXACT_READING: "Check it, or give it a sigma.",
    DIRECTION: "Check the flowsheet, and draw the flow reversed if that is how it runs.",
}


@dataclass(frozen=True)
class ModelFault:
    """If it `prevails`, no sensor is blamed. Otherwise it fits as well as the faults found."""

    kind: str
    names: tuple[str, ...]
    claim: str  # as in "it would fit if ..."
    lead: float  # by how much its cost is below that of the faults found
    prevails: bool
    passes: bool = True  # the global test, with all that is claimed


def unchecked_reading(finding: Finding) -> ModelFault | None:
    """A reading that the search cannot see, if leaving it out clearly explains more."""
    if not (hidden := finding.hidden_reading()):
        return None
    (reading,), lead = hidden, finding.cost() - finding.refits.cost(hidden)
    fault = ModelFault(UNCHECKED, (reading.name,), f"{reading.name} is wrong", lead, prevails=True)
    return fault if lead > AS_WELL else None
