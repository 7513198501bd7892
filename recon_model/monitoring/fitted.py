"""What every model holds once it is fitted: its components, their spread, and its limits."""

import copy
import os
import warnings
from collections.abc import Hashable
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from recon_model.arguments import checked_choice
from recon_model.errors import ModelError
from recon_model.monitoring import limits, storage
from recon_model.monitoring.fitting import SPE_METHODS, SpeMethod, checked_options
from recon_model.monitoring.training import Fit
from recon_model.wording import counted


class FittedModel:
    """A model's `options` and what it has `learnt`. `LatentModel` adds what it says of new rows."""

    def __init__(self, **options: Any) -> None:
        self.options = checked_options(options)
        self.learnt: Fit | None = None

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        if (fit := self.learnt) is None:
            return f"{type(self).__name__}({options})"
        return (
            f"<{type(self).__name__} of {fit.rows:,} rows × {len(fit.names)} columns: "
            f"{counted(self.n_components, 'component')}, "
            f"{self.explained['X'].iloc[-1]:.1f} % of X>"
        )

    @property
    def _fit(self) -> Fit:
        return fit_of(self)

    @property
    def columns(self) -> list[Hashable]:
        """The names of X's columns; an array's are 0, 1, 2 and so on."""
        return list(self._fit.names)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was wrong with the training rows, such as outliers."""
        return self._fit.notes

    @property
    def n_components(self) -> int:
        """How many components the fitted model has."""
        return self._fit.subspace.count

    @property
    def loadings(self) -> pd.DataFrame:
        """P: a row per column of X."""
        return self._by_component(self._fit.subspace.loadings, self._labels)

    @property
    def score_sigmas(self) -> pd.Series:
        """The standard deviation of each score in normal operation."""
        return pd.Series(np.sqrt(self._fit.subspace.variances), self._components, name="sigma")

    @property
    def error_sigmas(self) -> pd.Series:
        """The cross-validated standard deviation of each column's prediction error."""
        return pd.Series(np.sqrt(self._fit.spread.variances), self._labels, name="sigma")

    @property
    def explained(self) -> pd.DataFrame:
        """The cumulative percentage of the variance of X, and of Y, by number of components."""
        fit = self._fit
        shares = {"X": np.cumsum(fit.subspace.explained) / fit.subspace.total}
        if fit.y_names:
            shares["Y"] = fit.explained_y
        return 100 * pd.DataFrame(shares, self._components)

    @property
    def cross_validation(self) -> pd.DataFrame:
        """Held-out mean square error, its sigma and Q², where `n_components` was "auto"."""
        press = self._fit.press
        if not len(press):
            raise ModelError('The components were not cross-validated. Use n_components="auto".')
        index = pd.RangeIndex(1, len(press) + 1, name="component")
        return pd.DataFrame(press, index, ["error", "sigma", "q2"])

    def t2_limit(self, confidence: float = 0.99, *, training: bool = False) -> float:
        """The limit of Hotelling's T² = Σ t² / variance.

        Parameters
        ----------
        confidence : float, default 0.99
            The share of normal rows that stay within the limit.
        training : bool, default False
            Whether it is for the rows that were fitted, and not for new ones.

        Returns
        -------
        float
            For A components and N rows, A(N² − 1) / (N(N − A)) · F; with `training`, A(N − 1) / (N
            − A) · F.
        """
        limits.check_confidence(confidence)
        return limits.hotelling(self.n_components, self._fit.rows, confidence, training=training)

    def spe_limit(self, confidence: float = 0.99, *, method: SpeMethod | None = None) -> float:
        """The limit of the squared prediction error.

        Parameters
        ----------
        confidence : float, default 0.99
            The share of normal rows that stay within the limit.
        method : {"cross-validated", "box", "jackson-mudholkar"}, optional
            By default the model's `spe_method`.

        Returns
        -------
        float
            Box's g χ²(h), matched to the mean and variance of held-out or fitted rows' SPE; or the
            normal approximation of Jackson and Mudholkar.
        """
        limits.check_confidence(confidence)
        method, spread = method or self.options["spe_method"], self._fit.spread
        checked_choice(method, "SPE limit", SPE_METHODS)
        if method == "jackson-mudholkar":
            limit = limits.jackson_mudholkar(spread.theta, confidence)
        else:
            mean, variance = spread.fitted if method == "box" else spread.held_out
            limit = limits.box(mean, variance, confidence)
        # Where the model fits exactly, rounding error is no alarm.
        return max(limit, 1e-14 * self._fit.subspace.total)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as JSON, for `recon_model.monitoring.load`.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        storage.write(path, type(self).__name__, self.options, self._fit)

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(self._fit.names, tupleize_cols=False)

    @property
    def _components(self) -> pd.Index:
        return pd.RangeIndex(1, self.n_components + 1, name="component")

    def _by_component(self, values: np.ndarray, index: Any) -> pd.DataFrame:
        return pd.DataFrame(values, index, self._components, copy=True)

    def _keep(self, fit: Fit) -> Self:
        self.learnt = fit
        for note in fit.notes:
            warnings.warn(note, stacklevel=3)
        return self


Model = TypeVar("Model", bound=FittedModel)


def fit_of(model: FittedModel) -> Fit:
    """What a model has learnt. One that is not fitted is refused."""
    if model.learnt is None:
        raise ModelError(f"This {type(model).__name__} is not fitted yet. Call .fit first.")
    return model.learnt


def with_fit(model: Model, fit: Fit) -> Model:
    """Copy a model, as if it had learnt this."""
    model = copy.copy(model)
    model.learnt = fit
    return model
