"""The left-hand sides of a unit's balances, each written as in - out."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from unit_library.base.stream import Stream
from unit_library.checks.arguments import quoted
from unit_library.checks.errors import ModelError
from unit_library.properties.basis import Basis


@dataclass(frozen=True)
class Side:
    """Streams that exchange material. An exchanger has two sides; other units have one."""

    inlets: tuple[Stream, ...]
    outlets: tuple[Stream, ...]

    @property
    def streams(self) -> tuple[Stream, ...]:
        """The inlets, and then the outlets."""
        return self.inlets + self.outlets

    @property
    def basis(self) -> Basis:
        """How its streams count."""
        return (self.inlets or self.outlets)[0].basis

    @property
    def species(self) -> list[str]:
        """What any of the streams carries."""
        return _carried(self.streams)

    @property
    def passing(self) -> set[str]:
        """The species that can both arrive and leave."""
        return set(_carried(self.inlets)).intersection(_carried(self.outlets))

    def net_total(self) -> Any:
        """Σ F, in - out."""
        return _net((s.F for s in self.inlets), (s.F for s in self.outlets))

    def net_flow(self, species: str) -> Any:
        """Σ F x of one species, in - out."""
        return _net(
            (s.flow[species] for s in self.inlets if species in s.x),
            (s.flow[species] for s in self.outlets if species in s.x),
        )

    def net_enthalpy(self) -> Any:
        """Σ F h, in - out."""
        return _net((s.enthalpy for s in self.inlets), (s.enthalpy for s in self.outlets))


def absent_fractions(streams: Iterable[Stream], present: Iterable[str]) -> dict[Any, Any]:
    """Fractions that must be zero, since the species has nowhere to come from or to go.

    A balance F x = 0 would say the same, but lose its rank when the stream is shut.
    """
    present = set(present)
    rows = {}
    for stream in streams:
        absent = [j for j in stream.species if j not in present]
        if absent and len(absent) == len(stream.species) and not stream.basis.partial_assays:
            raise ModelError(
                f'stream "{stream.label}" carries only {quoted(absent)}, which the streams it '
                "must balance with do not carry. Check the species given to add_stream."
            )
        rows.update({(stream.label, j): stream.x[j] for j in absent})
    return rows


def _carried(streams: Iterable[Stream]) -> list[str]:
    return list(dict.fromkeys(j for stream in streams for j in stream.species))


def _net(entering: Iterable[Any], leaving: Iterable[Any]) -> Any:
    total = sum(entering)
    for term in leaving:
        total = total - term
    return total
