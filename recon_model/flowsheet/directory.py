"""A flowsheet's streams or units by name."""

from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from typing import Any, TypeVar

from recon_model.errors import ModelError, did_you_mean

Part = TypeVar("Part")


class UnknownNameError(ModelError, KeyError):
    """No stream or unit has this name."""

    def __str__(self) -> str:
        return str(self.args[0])


class Directory(Mapping[str, Part]):
    """A read-only view that answers a wrong name with the nearest right one."""

    def __init__(self, parts: dict[str, Part], what: str, flowsheet: str) -> None:
        self._parts, self._what, self._flowsheet = parts, what, flowsheet

    def __getitem__(self, name: str) -> Part:
        if name not in self._parts:
            raise UnknownNameError(
                f'No {self._what} "{name}" in flowsheet "{self._flowsheet}".'
                + did_you_mean(str(name), self._parts)
            )
        return self._parts[name]

    def get(self, name: str, default: Any = None) -> Any:
        """The part of that name, or else the default."""
        return self._parts.get(name, default)

    def values(self) -> ValuesView[Part]:
        """The parts."""
        return self._parts.values()

    def items(self) -> ItemsView[str, Part]:
        """Each name with its part."""
        return self._parts.items()

    def __contains__(self, name: object) -> bool:
        return name in self._parts

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def __repr__(self) -> str:
        return f"<{self._what}s {list(self._parts)}>"
