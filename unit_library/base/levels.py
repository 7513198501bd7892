"""What a gauge reads on a vessel with upright walls."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from unit_library.base.quantity import WithDerived, amount_counted, derived
from unit_library.base.valid_range import ValidRange
from unit_library.checks.arguments import as_number
from unit_library.checks.errors import ModelError

_OVERFULL = 1.1  # The height may be a gauge's span, with some room above it.


class Levels(WithDerived):
    """The levels of a unit that has an `inventory` and perhaps an `opening` stock.

    Its contents have the density of its first outlet, or if it has none, of its first inlet.
    """

    _area: float | None = None
    _height: float | None = None

    def set_dimensions(
        self,
        *,
        diameter: float | None = None,
        area: float | None = None,
        height: float | None = None,
    ) -> None:
        """Give the tank its size, so that gauges can read `level` and `fill`.

        Parameters
        ----------
        diameter : float, optional
            Of an upright cylinder, in m.
        area : float, optional
            The cross-section in m², in place of the diameter.
        height : float, optional
            The level in m at which `fill` is 1, or 100 %.
        """
        if (diameter is None) == (area is None):
            raise ModelError("Give a tank either its diameter or its area.")
        if diameter is not None:
            area = math.pi / 4 * as_number(diameter, "diameter", positive=True) ** 2
        self._area = as_number(area, "area", positive=True)
        self._height = None if height is None else as_number(height, "height", positive=True)

    @derived("level")
    def level(self: Any) -> Any:
        """The depth of the `inventory`, in m."""
        return self._depth("inventory")

    @derived("level")
    def opening_level(self: Any) -> Any:
        """The depth of the `opening` stock, in m."""
        return self._depth("opening")

    @derived("ratio")
    def fill(self: Any) -> Any:
        """`level` as a share of the height."""
        return self._share("inventory")

    @derived("ratio")
    def opening_fill(self: Any) -> Any:
        """`opening_level` as a share of the height."""
        return self._share("opening")

    def valid_ranges(self) -> Iterator[ValidRange]:
        """Yield that the contents fit in the tank, where its height is given."""
        yield from super().valid_ranges()  # type: ignore[misc]
        note = "The level is above the top, so check the gauge's unit and the dimensions of"
        for stock in ("inventory", "opening"):
            with suppress(ModelError):  # Without a height or a density there is no such share.
                yield ValidRange(self._share(stock), None, _OVERFULL, note)

    def _depth(self: Any, stock: str) -> Any:
        if self._area is None:
            raise ModelError("call the tank's set_dimensions().")
        if self.component(stock) is None:
            raise ModelError("only a tank with a period has an opening stock.")
        contents = (self.outlets or self.inlets)[0]
        amount = amount_counted(contents)
        per_area = amount.size * self.component(stock) / self._area
        if amount.kind == "volumetric":
            return per_area
        return per_area * (contents.molar_mass if amount.kind == "molar" else 1) / contents.density

    def _share(self: Any, stock: str) -> Any:
        if self._height is None:
            raise ModelError("give the tank's set_dimensions() a height.")
        return self._depth(stock) / self._height
