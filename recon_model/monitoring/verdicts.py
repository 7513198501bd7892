"""The words in which screening says what it found."""

from dataclasses import dataclass, field

from recon_model.wording import three_figures

# Of a row.
NORMAL = "normal"
SENSOR_FAULT = "sensor fault"
PROCESS_CHANGE = "process change"
UNCHECKED = "unchecked"
AMBIGUOUS = "ambiguous"
IMBALANCE = "imbalance"
NOT_SOLVED = "not solved"
NO_READINGS = "no readings"

# Of a suspect; it can also be AMBIGUOUS.
CONFIRMED = "confirmed"
CLEARED = "cleared"
NOT_CONFIRMED = "not confirmed"
NO_FLOWSHEET = "no flowsheet"
OUTSIDE = "not in the flowsheet"
NONREDUNDANT = "nonredundant"
TOO_SMALL = "too small to check"

WHY_UNCHECKED = {
    NO_FLOWSHEET: "there is no flowsheet to check it",
    OUTSIDE: "it is not in the flowsheet",
    NONREDUNDANT: "no balance checks it",
    TOO_SMALL: "the balances could have missed a bias of that size",
}


@dataclass(frozen=True)
class Finding:
    """One suspect: its bias by history and by the balances, and its measurement test."""

    tag: str
    finding: str
    bias: float
    balance_bias: float = float("nan")
    z: float = float("nan")


@dataclass(frozen=True)
class Verdict:
    """One row. `alternatives` are sensors that would explain it as well as a suspect does."""

    verdict: str
    reason: str = ""
    findings: list[Finding] = field(default_factory=list)
    alternatives: tuple[str, ...] = ()

    @property
    def dropped(self) -> tuple[str, ...]:
        """The sensors that are proved to be at fault."""
        return tuple(sorted(found.tag for found in self.findings if found.finding == CONFIRMED))


def reads(bias: float, unit: str = "") -> str:
    """As in "reads 12 t/h high" (or low)."""
    return f"reads {three_figures(abs(bias))} {unit}".rstrip() + (" high" if bias > 0 else " low")
