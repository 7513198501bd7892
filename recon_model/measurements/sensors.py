"""One measurement as a user writes it, and a set of sensors as the solvers need it."""

import weakref
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recon_model.errors import DataError, did_you_mean
from recon_model.wording import listing

# The fields of `Sensors` that have an entry for each sensor.
_LABELS = ("tags", "variables", "units", "origins")
_ARRAYS = ("absolute", "relative", "gain", "offset", "prior")


@dataclass(frozen=True, eq=False)
class Measurement:
    """A reading with its own tag or unit, on a Pyomo expression, or that is only an estimate.

    Parameters
    ----------
    variable : str, or Pyomo variable or expression
        What is read, such as "S1.F".
    value : float, optional
        The reading, in `unit`. None if there is none.
    sigma : float or str, optional
        One standard deviation: a number in `unit`, or text such as "1%" (of the reading) or
        "0.2 + 1%".
    tag : str, optional
        The sensor's name; by default the variable's.
    unit : str, default ""
        The unit of measure, such as "t/h" or "°C"; by default the model's.
    prior : bool, default False
        Whether this is a design value or an engineer's estimate, and no instrument. It counts
        like any reading, but is never reported as a broken meter.

    Examples
    --------
    >>> from recon_model import Measurement
    >>> feed = Measurement("S1.F", 36.2, "1%", tag="FI-101", unit="t/h")
    >>> losses = Measurement("boiler.heat_loss", 150, 50, unit="kW", prior=True)
    """

    variable: Any
    value: float | None = None
    sigma: float | str | None = None
    _: KW_ONLY
    tag: str | None = None
    unit: str = ""
    prior: bool = False


class ConvertedFor:
    """The model into whose units some sensors convert, and the notes on that.

    A copy forgets the model and fits any, as it travels with a copy of the model.
    """

    def __init__(self, model: Any, notes: Iterable[str]) -> None:
        self._model = None if model is None else weakref.ref(model)
        self.notes = frozenset(notes)

    def __reduce__(self) -> tuple[Any, tuple[()]]:
        return type(None), ()

    def is_for(self, model: Any) -> bool:
        """Whether it is that very model."""
        return self._model is not None and self._model() is model


@dataclass(frozen=True, eq=False, repr=False)
class Sensors:
    """Sensors in a fixed order, without their readings.

    A `Reconciler` makes them from what it is given, and keeps them as `.sensors`.

    Attributes
    ----------
    tags : tuple of str
        Each sensor's name.
    variables : tuple
        What each reads: the model's name for it, or else a Pyomo expression.
    absolute, relative : ndarray
        In a sensor's own unit, sigma = absolute + relative × |reading|. `absolute` is NaN for a
        sensor that came with neither a reading nor a sigma.
    gain, offset : ndarray
        In the model's unit, a value is gain × reading + offset.
    units : tuple of str
        Each sensor's unit of measure; "" is the model's.
    origins : tuple of str
        Where in a file each was described, or "".
    notes : tuple of str
        What was left out or assumed in reading them.
    prior : ndarray of bool
        Which are estimates and no instruments. By default none is.
    converted_for : object, optional
        Remembers the model that `gain` and `offset` are for. On another they are worked out anew.
    """

    tags: tuple[str, ...]
    variables: tuple[Any, ...]
    absolute: NDArray[np.float64]
    relative: NDArray[np.float64]
    gain: NDArray[np.float64]
    offset: NDArray[np.float64]
    units: tuple[str, ...]
    origins: tuple[str, ...]
    notes: tuple[str, ...] = ()
    prior: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    converted_for: ConvertedFor | None = None

    def __post_init__(self) -> None:
        if not len(self.prior):
            object.__setattr__(self, "prior", np.zeros(len(self.tags), bool))

    def __len__(self) -> int:
        return len(self.tags)

    def __repr__(self) -> str:
        return f"Sensors({listing(self.tags)})"

    @cached_property
    def positions(self) -> dict[str, int]:
        """Where each tag stands."""
        return {tag: position for position, tag in enumerate(self.tags)}

    def sigmas(self, readings: ArrayLike) -> NDArray[np.float64]:
        """Work out the sigmas that go with these readings.

        Parameters
        ----------
        readings : array
            A reading for each sensor in its own unit, or rows of them.

        Returns
        -------
        ndarray
            The same shape, in the sensors' own units.
        """
        return self.absolute + self.relative * np.abs(np.asarray(readings, dtype=float))

    def to_model(self, readings: ArrayLike, *, difference: bool = False) -> NDArray[np.float64]:
        """Convert from the sensors' own units to the model's.

        Parameters
        ----------
        readings : array
            A number for each sensor, or rows of them.
        difference : bool, default False
            Whether they are sizes of differences, such as sigmas, which take no offset or sign.

        Returns
        -------
        ndarray
            The same shape, in the model's units.
        """
        given = np.asarray(readings, dtype=float)
        return np.abs(self.gain) * given if difference else self.gain * given + self.offset

    def from_model(self, values: ArrayLike, *, difference: bool = False) -> NDArray[np.float64]:
        """Convert from the model's units to the sensors' own.

        Parameters
        ----------
        values : array
            A number for each sensor, or rows of them.
        difference : bool, default False
            Whether they are sizes of differences, such as sigmas, which take no offset or sign.

        Returns
        -------
        ndarray
            The same shape, in the sensors' units.
        """
        given = np.asarray(values, dtype=float)
        return given / np.abs(self.gain) if difference else (given - self.offset) / self.gain

    def select(self, which: Iterable[str] | Iterable[bool] | str) -> "Sensors":
        """Take some of the sensors.

        Parameters
        ----------
        which : str, list of str, or list of bool
            Their tags, in the order wanted, or a mask with an entry for each sensor.

        Returns
        -------
        Sensors
            Those chosen.
        """
        chosen: list[Any] = [which] if isinstance(which, str) else list(which)
        if chosen and isinstance(chosen[0], bool | np.bool_):
            if len(chosen) != len(self):
                raise DataError(f"The mask has {len(chosen)} entries for {len(self)} sensors.")
            keep = np.flatnonzero(chosen).tolist()
        else:
            for tag in chosen:
                if tag not in self.positions:
                    hint = did_you_mean(str(tag), self.tags)
                    raise DataError(f'No sensor has the tag "{tag}".{hint}')
            keep = [self.positions[tag] for tag in dict.fromkeys(chosen)]
        labels: dict[str, Any] = {n: tuple(getattr(self, n)[k] for k in keep) for n in _LABELS}
        return replace(self, **labels, **{name: getattr(self, name)[keep] for name in _ARRAYS})


def joined(*parts: Sensors) -> Sensors:
    """The sensors of all the parts, in their order."""
    fields: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in parts]) for n in _ARRAYS}
    for name in (*_LABELS, "notes"):
        fields[name] = tuple(item for part in parts for item in getattr(part, name))
    return Sensors(**fields)


def cited(tag: str, origin: str) -> str:
    """How a message about one sensor begins."""
    return f'{origin}: sensor "{tag}"' if origin else f'Sensor "{tag}"'
