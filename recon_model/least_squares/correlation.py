"""The sensors' correlation matrix, checked."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from recon_model.errors import DataError
from recon_model.measurements.sensors import Sensors
from recon_model.wording import listing
from solvers.core.arrays import Floats, Ints, Sparse, linked_groups

#: The correlation of each pair of tags.
Correlations = dict[tuple[str, str], float]

#: A correlation matrix with an eigenvalue below this has no inverse to speak of.
SINGULAR = 1e-10
#: What a file's six digits may do to an eigenvalue.
ROUNDING = 1e-5
_LARGEST_GROUP = 3000


def correlation_matrix(pairs: Correlations, sensors: Sensors) -> Sparse | None:
    """None if the errors are independent. A group that is not positive definite is refused."""
    matrix = sparse_correlations(pairs, sensors)
    if singular := singular_groups(matrix, sensors):
        raise DataError(
            f"The correlations among {singular[0]} are not positive definite: they are singular, "
            "which only reconcile() and Reconciler.run() take, for one set of readings at a time."
        )
    return matrix


def singular_groups(matrix: Sparse | None, sensors: Sensors) -> list[str]:
    """The tags of each group in which some errors follow from others. Impossible ones raise."""
    if matrix is None:
        return []
    singular = []
    for members in correlated_groups(matrix, sensors):
        values, vectors = np.linalg.eigh(matrix[members][:, members].toarray())
        if values[0] < SINGULAR:
            share = np.abs(vectors[:, 0])
            singular.append(listing(sensors.tags[k] for k in members[share > 0.05 * share.max()]))
        if values[0] < -ROUNDING:
            raise DataError(
                f"The correlations among {singular[-1]} are not positive definite: no errors can "
                "be correlated like that. Make them weaker, or check their signs."
            )
    return singular


def sparse_correlations(pairs: Correlations, sensors: Sensors) -> Sparse | None:
    """The correlation matrix, unchecked. None if the errors are independent."""
    places = sensors.positions
    entries = [(places[a], places[b], r) for (a, b), r in pairs.items() if r and a != b]
    unique = {(min(i, j), max(i, j)): r for i, j, r in entries}
    if not unique:
        return None
    shape = len(sensors), len(sensors)
    half = sparse.csr_array((list(unique.values()), np.array(list(unique)).T), shape=shape)
    return sparse.csr_array(half + half.T + sparse.eye_array(len(sensors)))


def correlated_groups(matrix: Sparse, sensors: Sensors) -> Iterator[Ints]:
    """The places of each set of sensors that are correlated, directly or through others."""
    for members in linked_groups(matrix):
        if len(members) > _LARGEST_GROUP:
            raise DataError(
                f'{len(members):,} sensors are correlated with "{sensors.tags[members[0]]}", '
                f"directly or through others. The limit is {_LARGEST_GROUP:,} in one group."
            )
        yield members


def cholesky_factors(matrix: Sparse | None) -> list[tuple[Ints, Floats]]:
    """Each group of correlated readings, and the factor L that gives white noise e theirs: Le."""
    if matrix is None:
        return []
    return [(g, np.linalg.cholesky(matrix[g][:, g].toarray())) for g in linked_groups(matrix)]
