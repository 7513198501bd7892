"""Models of X that also predict Y: PLS, and the two regressions to compare it with."""

from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from recon_model.errors import DataError, ModelError
from recon_model.monitoring import limits
from recon_model.monitoring.columns import matching_columns, training_columns
from recon_model.monitoring.detection import LatentModel
from recon_model.monitoring.fitting import MAX_ITER, TOL, Count, SpeMethod, learn
from recon_model.monitoring.latent_model import Response


class _Regression(LatentModel):
    """A model of X that also predicts Y."""

    def fit(self, X: Any, Y: Any) -> Self:
        """Learn from rows of normal operation.

        Parameters
        ----------
        X : DataFrame or array
            Rows of normal operation in time order, a column for each sensor. NaN is a missing
            value.
        Y : DataFrame, Series or array
            The responses, in the same rows.

        Returns
        -------
        self
            The fitted model.
        """
        x, y = training_columns(X, "X"), training_columns(Y, "Y")
        _check_rows(X, x.index, Y, y.index)
        flat_y = not isinstance(Y, dict) and np.ndim(Y) == 1
        return self._keep(learn(self.options, x, y, flat_y))

    def fit_transform(self, X: Any, Y: Any) -> pd.DataFrame:
        """Fit, and give the scores of the same rows.

        Parameters
        ----------
        X : DataFrame or array
            Rows of normal operation in time order, a column for each sensor. NaN is a missing
            value.
        Y : DataFrame, Series or array
            The responses, in the same rows.

        Returns
        -------
        DataFrame
            The scores of X, a column for each component.
        """
        return self.fit(X, Y).transform(pd.DataFrame(X))

    def predict(self, X: Any) -> pd.DataFrame | pd.Series:
        """Predict Y, in its own units.

        Parameters
        ----------
        X : DataFrame or array
            Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.

        Returns
        -------
        DataFrame or Series
            A Series if Y was fitted as a Series or a flat array.
        """
        z, index = self._scaled(X)
        table = pd.DataFrame(self._predict(z), index, self._y_labels)
        return table.iloc[:, 0] if self._fit.flat_y else table

    def monitor(self, X: Any, Y: Any = None, *, confidence: float = 0.99) -> pd.DataFrame:
        """Test each row as PCA does, and with Y its prediction error too.

        Parameters
        ----------
        X : DataFrame or array
            Rows of readings. A DataFrame's columns are matched by name; NaN is a missing value.
        Y : DataFrame, Series or array, optional
            The responses, whose squared prediction error is then a third test.
        confidence : float, default 0.99
            The tests share it by Šidák's rule, so at 0.99 one normal row in a hundred alarms.

        Returns
        -------
        DataFrame
            The columns of `PCA.monitor`, and with Y also spe_y.
        """
        z, index = self._scaled(X)
        if Y is None:
            return self._monitor(z, index, confidence)
        y = matching_columns(Y, self._fit.y_names, self._fit.y_units, "Y")
        _check_rows(X, index, Y, y.index)
        table = self._monitor(z, index, confidence, tests=3)
        squares = pd.DataFrame(((y.values - self._predict(z)) / self._response.scale) ** 2)
        table.insert(2, "spe_y", squares.sum(axis=1, min_count=1).to_numpy())
        table["alarm"] |= table["spe_y"] > self.spe_y_limit(confidence ** (1 / 3))
        return table

    def spe_y_limit(self, confidence: float = 0.99) -> float:
        """Box's limit on the cross-validated squared prediction error of scaled Y.

        Parameters
        ----------
        confidence : float, default 0.99
            The share of normal rows that stay within the limit.

        Returns
        -------
        float
            The limit of `spe_y`.
        """
        limits.check_confidence(confidence)
        mean, variance = self._fit.spread.held_out_y
        return max(limits.box(mean, variance, confidence), 1e-14)

    @property
    def y_loadings(self) -> pd.DataFrame:
        """C: a row per column of Y."""
        return self._by_component(self._response.loadings, self._y_labels)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The change in each Y (column) for a unit change in each X (row), in their own units."""
        subspace, response = self._fit.subspace, self._response
        if response.curves:
            raise ModelError("A nonlinear inner relation has no constant coefficients.")
        gains = subspace.rotation @ response.loadings.T * response.scale / subspace.scale[:, None]
        return pd.DataFrame(gains, self._labels, self._y_labels)

    @property
    def _response(self) -> Response:
        assert self._fit.response is not None
        return self._fit.response

    @property
    def _y_labels(self) -> pd.Index:
        return pd.Index(self._fit.y_names, tupleize_cols=False)

    def _predict(self, z: np.ndarray) -> np.ndarray:
        return self._response(self._fit.subspace.project(z)[0])


class PLS(_Regression):
    """Partial least squares by NIPALS.

    Parameters
    ----------
    n_components : int or "auto", default "auto"
        How many components to keep. "auto" chooses by cross-validation.
    inner : {"linear", "polynomial", "spline", "network"}, default "linear"
        What links the scores of X and Y. A component takes a curve only where the data support one,
        and its weights are then turned to suit the curve.
    scale : bool, default True
        Whether each column is divided by its standard deviation, or only centred.
    spe_method : {"cross-validated", "box", "jackson-mudholkar"}, default "cross-validated"
        How the limit of the squared prediction error (SPE) is set.
    tol : float, default 1e-9
        The change in a component's weights at which NIPALS stops.
    max_iter : int, default 50000
        The most iterations of NIPALS for one component.
    """

    def __init__(
        self,
        n_components: Count = "auto",
        inner: Literal["linear", "polynomial", "spline", "network"] = "linear",
        *,
        scale: bool = True,
        spe_method: SpeMethod = "cross-validated",
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        super().__init__(
            n_components=n_components,
            inner=inner,
            scale=scale,
            spe_method=spe_method,
            tol=tol,
            max_iter=max_iter,
        )

    @property
    def weights(self) -> pd.DataFrame:
        """W, with columns of unit length: a row per column of X."""
        return self._by_component(self._fit.subspace.weights, self._labels)


class PCR(_Regression):
    """Principal-component regression: least squares on the first scores of PCA.

    Parameters
    ----------
    n_components : int or "auto", default "auto"
        How many components to keep. "auto" chooses by cross-validation.
    scale : bool, default True
        Whether each column is divided by its standard deviation, or only centred.
    spe_method : {"cross-validated", "box", "jackson-mudholkar"}, default "cross-validated"
        How the limit of the squared prediction error (SPE) is set.
    """

    def __init__(
        self,
        n_components: Count = "auto",
        *,
        scale: bool = True,
        spe_method: SpeMethod = "cross-validated",
    ) -> None:
        super().__init__(n_components=n_components, scale=scale, spe_method=spe_method)


class MLR(_Regression):
    """Multiple linear regression. Of equally good fits it takes the least scaled coefficients.

    Parameters
    ----------
    scale : bool, default True
        Whether each column is divided by its standard deviation, or only centred.
    spe_method : {"cross-validated", "box", "jackson-mudholkar"}, default "cross-validated"
        How the limit of the squared prediction error (SPE) is set.
    """

    def __init__(self, *, scale: bool = True, spe_method: SpeMethod = "cross-validated") -> None:
        super().__init__(scale=scale, spe_method=spe_method)


def _check_rows(X: Any, x_rows: pd.Index, Y: Any, y_rows: pd.Index) -> None:
    if len(x_rows) != len(y_rows):
        raise DataError(f"X has {len(x_rows)} rows and Y has {len(y_rows)}; they must match.")
    labelled = all(isinstance(table, pd.DataFrame | pd.Series) for table in (X, Y))
    if labelled and not x_rows.equals(y_rows):
        raise DataError(
            "X and Y have different row labels, so their rows may not belong together. "
            "Use Y.reindex(X.index), or Y.set_axis(X.index) if they are in the same order."
        )
