"""A fitted model as a versioned JSON file."""

import json
import os
from collections.abc import Hashable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from recon_model.errors import DataError
from recon_model.files.writing.atomic import atomic_write
from recon_model.files.writing.documents import header, read_document
from recon_model.monitoring.columns import MAX_COLUMNS
from recon_model.monitoring.inner import KINDS, Curve
from recon_model.monitoring.latent_model import Response, Subspace
from recon_model.monitoring.limits import Spread
from recon_model.monitoring.training import Fit

# The largest model, of MAX_COLUMNS columns and as many components, takes 200 MB.
_MAX_BYTES = 400_000_000


def write(path: str | os.PathLike[str], kind: str, options: dict[str, Any], fit: Fit) -> None:
    """Save a model of this kind, atomically."""
    _names(fit.names + fit.y_names)
    content = header("monitor") | {"kind": kind, "options": options}
    # The stored format calls the subspace "plane".
    parts = {"plane" if key == "subspace" else key: part for key, part in asdict(fit).items()}
    text = json.dumps(content | parts, default=lambda array: array.tolist())
    with atomic_write(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def read(path: str | os.PathLike[str], kinds: dict[str, type]) -> tuple[Any, Fit]:
    """A model of one of these kinds with the file's options, and what it had learnt."""
    file = Path(path).expanduser()
    try:
        if file.stat().st_size > _MAX_BYTES:
            raise DataError(f"{path} is over {_MAX_BYTES // 10**6} MB, too large for a model.")
        content = read_document(file, "monitor", "monitoring model")
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}.") from None
    try:
        kind, options, fit = content["kind"], content["options"], _fit(content)
        model = kinds[kind](**options)
        if (fit.response is None) != (kind == "PCA"):
            raise ValueError("it has the wrong parts for its kind")
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"no {error} is known" if isinstance(error, KeyError) else str(error).rstrip(".")
        message = f"The model in {path} is damaged: {cause}. Fit and save it again."
        raise DataError(message) from None
    return model, fit


def _names(names: Any) -> tuple[Hashable, ...]:
    for name in names:
        if not isinstance(name, str | int | float | np.number):
            raise DataError(f"A saved model's columns are named by text or numbers, not {name!r}.")
    return tuple(names)


def _array(part: dict[str, Any], key: str, *shape: int, positive: bool = False) -> np.ndarray:
    """-1 in `shape` is any length."""
    values = np.array(part[key], dtype=float)
    fits = values.ndim == len(shape) and all(
        wanted in (-1, length) for wanted, length in zip(shape, values.shape, strict=True)
    )
    if not (fits and np.isfinite(values).all()) or (positive and (values <= 0).any()):
        raise ValueError(f'"{key}" has the wrong size or an impossible value')
    return values


def _fit(content: dict[str, Any]) -> Fit:
    names, y_names = _names(content["names"]), _names(content["y_names"])
    width, y_width, rows = len(names), len(y_names), int(content["rows"])
    units, y_units = (tuple(map(str, content[key])) for key in ("units", "y_units"))
    if (len(units), len(y_units)) != (width, y_width):
        raise ValueError("its units do not fit its columns")
    part = content["plane"]
    variances = _array(part, "variances", -1, positive=True)
    count = len(variances)
    if not 0 < count <= width == len(set(names)) <= MAX_COLUMNS or rows <= count:
        raise ValueError("its numbers of rows, columns and components do not agree")
    subspace = Subspace(
        _array(part, "mean", width),
        _array(part, "scale", width, positive=True),
        _array(part, "weights", width, count),
        _array(part, "loadings", width, count),
        variances,
        float(_array(part, "total", positive=True)),
    )
    if not np.allclose(subspace.loadings.T @ subspace.rotation, np.eye(count), atol=1e-6):
        raise ValueError("its weights and loadings do not agree")
    part = content["spread"]
    spread = Spread(
        _array(part, "theta", 3),
        _array(part, "fitted", 2),
        _array(part, "held_out", 2),
        _array(part, "held_out_y", 2 if y_width else 0),
        _array(part, "variances", width),
    )
    return Fit(
        names=names,
        y_names=y_names,
        units=units,
        y_units=y_units,
        flat_y=bool(content["flat_y"]),
        rows=rows,
        subspace=subspace,
        response=_response(content["response"], y_width, count) if y_width else None,
        explained_y=_array(content, "explained_y", count if y_width else 0),
        spread=spread,
        press=_array(content, "press", -1, 3) if content["press"] else np.empty((0, 3)),
        notes=tuple(map(str, content.get("notes", ()))),
    )


def _response(part: dict[str, Any], width: int, count: int) -> Response:
    curves = tuple(
        Curve(
            curve["kind"],
            float(_array(curve, "spread", positive=True)),
            _array(curve, "shape", -1),
            _array(curve, "coefficients", -1),
        )
        for curve in part["curves"]
    )
    if len(curves) not in (0, count) or any(
        curve.kind not in KINDS or curve.terms(np.ones(1)).size != len(curve.coefficients)
        for curve in curves
    ):
        raise ValueError("its inner relations do not fit its components")
    return Response(
        _array(part, "mean", width),
        _array(part, "scale", width, positive=True),
        _array(part, "loadings", width, count),
        curves,
    )
