"""What `diagnose` returns."""

import os
from dataclasses import dataclass, field

import pandas as pd

from recon_model.gross_errors.groups import Group
from recon_model.least_squares.faults import BIAS
from recon_model.reconciliation import Result
from recon_model.views import Shown


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Shown):
    """What is wrong, how sure that is, and the reconciliation without it.

    Attributes
    ----------
    method : str
        The method that was used.
    summary : str
        The finding in words.
    suspects : list of str
        Tags of sensors and names of units, the strongest first.
    explanations : DataFrame
        Up to 15 sets of faults by rank, each with its probability, sizes, sigmas and equivalent
        sets, the objective that it leaves, and whether that is confirmed on the full model.
    faults : DataFrame
        Every fault considered, by name: kind, probability, size, sigma, unit and suspect. A size
        is the reading minus the truth, or what a unit loses. It is NaN if no balance can see it,
        or if no size would fit the full model.
    groups : list of Group
        The faults found that the balances cannot tell from others.
    steps : DataFrame
        What a serial method did; empty for the posterior.
    result : Result
        Reconciled without the suspect sensors and contradicted priors, and with the suspect
        losses estimated.
    original : Result
        The result that was diagnosed.
    notes : list of str
        What limits the diagnosis.
    doubts : dict of str to str
        What the readings put in doubt other than a meter or a unit. By name, each is a "prior",
        a "fixed value", an "exact reading", an "unchecked reading" that only a bound shows, or a
        stream's "direction".
    """

    method: str
    summary: str
    suspects: list[str]
    explanations: pd.DataFrame
    faults: pd.DataFrame
    groups: list[Group]
    steps: pd.DataFrame
    result: Result
    original: Result
    notes: list[str]
    doubts: dict[str, str] = field(default_factory=dict)

    @property
    def probabilities(self) -> pd.Series:
        """For each sensor, the probability that it is biased; NaN from a serial method."""
        return self.faults["probability"][self.faults["kind"] == BIAS].rename_axis("tag")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the diagnosis to a file.

        Parameters
        ----------
        path : str or path
            Its extension chooses JSON, Excel or CSV.
        """
        from recon_model.files.writing.diagnoses import write_diagnosis

        write_diagnosis(self, path)
