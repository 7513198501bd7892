"""What every fitted model says of new rows: scores, alarms, suspects and contributions."""

import warnings
from typing import Any, Literal

import numpy as np
import pandas as pd

from recon_model.arguments import checked_choice, checked_count
from recon_model.errors import DataError
from recon_model.monitoring import limits
from recon_model.monitoring.columns import matching_columns
from recon_model.monitoring.fitted import FittedModel, fit_of
from recon_model.monitoring.latent_model import biases
from recon_model.monitoring.suspects import joint_biases, name_suspects
from recon_model.wording import listing

_ELSEWHERE = 5.0  # sigmas of normal operation


class LatentModel(FittedModel):
    """The base of PCA, PLS, PCR and MLR. Scores and errors are in scaled units."""

    def transform(self, X: Any) -> pd.DataFrame:
        """The scores t = Rᵀz of the scaled rows z.

        Parameters
        ----------
        X : DataFrame or array
            Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.

        Returns
        -------
        DataFrame
            A column for each component, counted from 1.
        """
        z, index = self._scaled(X)
        return self._by_component(self._fit.subspace.project(z)[0], index)

    def monitor(self, X: Any, *, confidence: float = 0.99) -> pd.DataFrame:
        """Test each row's T² and SPE, and name the first suspect of each alarm.

        Parameters
        ----------
        X : DataFrame or array
            Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
        confidence : float, default 0.99
            The tests share it by Šidák's rule, so at 0.99 one normal row in a hundred alarms.

        Returns
        -------
        DataFrame
            For each row: t2, spe, alarm, suspect, its bias in the sensor's unit, and how many
            readings are missing.
        """
        z, index = self._scaled(X)
        return self._monitor(z, index, confidence)

    def suspects(self, X: Any, *, confidence: float = 0.99, most: int = 3) -> pd.DataFrame:
        """Name the readings that disagree with the rest of their row.

        Parameters
        ----------
        X : DataFrame or array
            Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
        confidence : float, default 0.99
            The tests share it by Šidák's rule, so at 0.99 one normal row in a hundred alarms.
        most : int, default 3
            The most suspects in a row.

        Returns
        -------
        DataFrame
            A line for each suspect of each alarm, strongest first, with its bias in its own unit.
        """
        checked_count(most, "most", 1, 100)
        z, index = self._scaled(X)
        named = alarms_of(self, z, confidence, most)[1]
        rows, turns = np.nonzero(named >= 0)
        sizes = joint_biases(self._fit.subspace, z, named)[rows, turns]
        suspects = self._labels[named[rows, turns]]
        return pd.DataFrame({"suspect": suspects, "bias": sizes}, index[rows])

    def errors(self, X: Any) -> pd.DataFrame:
        """The prediction error by variable, e = z − P t. A row's squares sum to its SPE.

        Parameters
        ----------
        X : DataFrame or array
            Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.

        Returns
        -------
        DataFrame
            A row for each of X and a column for each sensor, in scaled units.
        """
        z, index = self._scaled(X)
        return pd.DataFrame(self._fit.subspace.project(z)[1], index, self._labels)

    def score_contributions(self, X: Any, component: int, *, start: Any = None) -> pd.DataFrame:
        """Each variable's part Rⱼ Δzⱼ in a score's move.

        Parameters
        ----------
        X : DataFrame or array
            Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
        component : int
            The score, counted from 1.
        start : row of readings, optional
            Where the move starts; by default at the mean of normal operation.

        Returns
        -------
        DataFrame
            A row for each of X and a column for each sensor. A row sums to the move.
        """
        checked_count(component, "component", 1, self.n_components)
        subspace = self._fit.subspace
        z, index = self._scaled(X)
        origin = 0.0 if start is None else subspace.filled(self._scaled(start, "start")[0])
        if np.ndim(origin) and len(np.asarray(origin)) not in (1, len(z)):
            raise DataError("start must be one row, or have as many rows as X.")
        moves = (subspace.filled(z) - origin) * subspace.rotation[:, component - 1]
        return pd.DataFrame(moves, index, self._labels)

    def contributions(
        self, X: Any, *, statistic: Literal["combined", "spe"] = "combined"
    ) -> pd.DataFrame:
        """How far the statistic falls if one reading alone is corrected.

        Parameters
        ----------
        X : DataFrame or array
            Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
        statistic : {"combined", "spe"}, default "combined"
            SPE over the noise variance plus T², which also sees a sensor that no other follows; or
            SPE.

        Returns
        -------
        DataFrame
            A row for each of X and a column for each sensor: for the statistic zᵀM z, the
            reconstruction-based contribution (M z)ⱼ² / Mⱼⱼ of Alcala and Qin.
        """
        z, index = self._scaled(X)
        return pd.DataFrame(biases(z, self._form(statistic))[1], index, self._labels)

    def biases(self, X: Any, *, statistic: Literal["combined", "spe"] = "combined") -> pd.DataFrame:
        """How much too high each reading is, in its own unit, if it alone is at fault.

        Parameters
        ----------
        X : DataFrame or array
            Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
        statistic : {"combined", "spe"}, default "combined"
            SPE over the noise variance plus T², which also sees a sensor that no other follows; or
            SPE.

        Returns
        -------
        DataFrame
            A row for each of X and a column for each sensor.
        """
        z, index = self._scaled(X)
        sizes = biases(z, self._form(statistic))[0] * self._fit.subspace.scale
        return pd.DataFrame(sizes, index, self._labels)

    def _scaled(self, X: Any, role: str = "X") -> tuple[np.ndarray, pd.Index]:
        columns = matching_columns(X, self._fit.names, self._fit.units, role)
        z = self._fit.subspace.scaled(columns.values)
        if isinstance(X, pd.DataFrame):
            self._doubt_units(z, columns.units, role)
        return z, columns.index

    def _doubt_units(self, z: np.ndarray, units: tuple[str, ...], role: str) -> None:
        """Warn of a column that only one side gives a unit, if all of it is far from normal."""
        fit = self._fit
        unsure = [k for k, unit in enumerate(units) if bool(unit) != bool(fit.units[k])]
        if not unsure or not len(z):
            return
        # Without autoscaling z is not in sigmas.
        sigmas = np.sqrt(fit.subspace.column_variances)
        nearest = np.fmin.reduce(np.abs(z[:, unsure])) / sigmas[unsure]
        if names := [fit.names[k] for k in np.array(unsure)[nearest > _ELSEWHERE]]:
            warnings.warn(
                f"Only one of {role} and the training rows states a unit for {listing(names)}, "
                "so nothing is converted, and every reading is far from normal. If the units "
                'differ, state both in the headings or in .attrs["units"].',
                stacklevel=4,
            )

    def _form(self, statistic: str) -> np.ndarray:
        checked_choice(statistic, "statistic", ("combined", "spe"))
        subspace = self._fit.subspace
        if statistic == "combined":
            return subspace.precision
        if subspace.count == len(subspace.mean):
            raise DataError("With as many components as columns, SPE is zero and names nothing.")
        # A trace of the identity keeps rows with many gaps solvable.
        return subspace.spe_form + 1e-14 * np.eye(len(subspace.mean))

    def _monitor(
        self, z: np.ndarray, index: pd.Index, confidence: float, tests: int = 2
    ) -> pd.DataFrame:
        table, named = alarms_of(self, z, confidence, 1, tests)
        alarm, names = table["alarm"].to_numpy(), np.fromiter([*self._fit.names, None], object)
        table["suspect"] = pd.Series(names[named[:, 0]], dtype=object)
        table["bias"] = np.nan
        table.loc[alarm, "bias"] = joint_biases(self._fit.subspace, z[alarm], named[alarm])[:, 0]
        table["missing"] = np.isnan(z).sum(axis=1)
        return table.set_axis(index)


def alarms_of(
    model: LatentModel, z: np.ndarray, confidence: float, most: int, tests: int = 2
) -> tuple[pd.DataFrame, np.ndarray]:
    """A table of t2, spe and alarm; and the columns of each row's suspects, filled with −1."""
    limits.check_confidence(confidence)
    each = confidence ** (1 / tests)
    t2, spe = fit_of(model).subspace.statistics(z)
    high_spe = spe > model.spe_limit(each)
    alarm = high_spe | (t2 > model.t2_limit(each))
    named = np.full((len(z), most), -1)
    named[alarm] = name_suspects(fit_of(model), z[alarm], high_spe[alarm], confidence, most)
    return pd.DataFrame({"t2": t2, "spe": spe, "alarm": alarm}), named
