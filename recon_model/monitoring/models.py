"""PCA, and `load`, which reads a saved model of any kind."""

import os
from typing import Any, Literal, Self

import pandas as pd

from recon_model.monitoring import storage
from recon_model.monitoring.columns import training_columns
from recon_model.monitoring.detection import LatentModel
from recon_model.monitoring.fitted import with_fit
from recon_model.monitoring.fitting import MAX_ITER, TOL, Count, SpeMethod, learn
from recon_model.monitoring.regression import MLR, PCR, PLS


class PCA(LatentModel):
    """Principal component analysis of normal operation.

    Parameters
    ----------
    n_components : int or "auto", default "auto"
        How many components to keep. "auto" chooses by cross-validation.
    method : {"svd", "nipals"}, default "svd"
        Missing values are first estimated by NIPALS, whichever it is.
    scale : bool, default True
        Whether each column is divided by its standard deviation, or only centred.
    spe_method : {"cross-validated", "box", "jackson-mudholkar"}, default "cross-validated"
        How the limit of the squared prediction error (SPE) is set.
    tol : float, default 1e-9
        The change in a component's weights at which NIPALS stops.
    max_iter : int, default 50000
        The most iterations of NIPALS for one component.

    Examples
    --------
    >>> from case_studies import berty_reactor as berty
    >>> from recon_model.monitoring import PCA
    >>> pca = PCA(4).fit(berty.normal_operation())
    >>> pca.monitor(berty.new_samples()).loc[33, "suspect"]
    'product.F'
    """

    def __init__(
        self,
        n_components: Count = "auto",
        *,
        method: Literal["svd", "nipals"] = "svd",
        scale: bool = True,
        spe_method: SpeMethod = "cross-validated",
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> None:
        super().__init__(
            n_components=n_components,
            method=method,
            scale=scale,
            spe_method=spe_method,
            tol=tol,
            max_iter=max_iter,
        )

    def fit(self, X: Any) -> Self:
        """Learn from rows of normal operation.

        Parameters
        ----------
        X : DataFrame or array
            Rows of normal operation in time order, a column for each sensor. NaN is a missing
            value.

        Returns
        -------
        self
            The fitted model.
        """
        return self._keep(learn(self.options, training_columns(X, "X")))

    def fit_transform(self, X: Any) -> pd.DataFrame:
        """Fit, and give the scores of the same rows.

        Parameters
        ----------
        X : DataFrame or array
            Rows of normal operation in time order, a column for each sensor. NaN is a missing
            value.

        Returns
        -------
        DataFrame
            The scores of X, a column for each component.
        """
        return self.fit(X).transform(pd.DataFrame(X))


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` wrote. The file is data: reading it runs nothing.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    PCA, PLS, PCR or MLR
        The fitted model.
    """
    return with_fit(*storage.read(path, {"PCA": PCA, "PLS": PLS, "PCR": PCR, "MLR": MLR}))
