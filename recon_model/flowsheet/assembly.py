"""Putting units on a flowsheet, and taking them off."""

from collections.abc import Mapping
from typing import Any

from pyomo.core import Block, Component, ConcreteModel, Set

from recon_model.errors import ModelError
from recon_model.flowsheet.directory import Directory
from recon_model.flowsheet.garbage import sparing_collector
from recon_model.flowsheet.joints import Joints, free_attribute, is_taken
from recon_model.units_of_measure.rates import time_base
from unit_library import Basis, Stream, Unit
from unit_library.checks.arguments import Names, as_name
from unit_library.properties.fluid import Fluid

#: The node of a flowsheet's graph that feeds come from and products go to.
SURROUNDINGS = "(surroundings)"


class Assembly(ConcreteModel):
    """The part of `Flowsheet` that holds its units and streams."""

    def __init__(
        self, name: str, basis: Basis, flow_unit: str | None, fluids: Mapping[str | None, Fluid]
    ) -> None:
        super().__init__(name)
        self.basis, self.flow_unit = basis, flow_unit
        self._operations: dict[str, Unit] = {}
        self._stream_blocks = Block()
        self._all_species = Set(initialize=list(basis.species))
        self._joints = Joints(basis, fluids, self._stream_blocks, self._all_species)

    @property
    def title(self) -> str:
        """The name as given; Pyomo's `name` puts quotes around some."""
        return str(self._name)

    @property
    def streams(self) -> Mapping[str, Stream]:
        """The streams by name."""
        return Directory(self._joints.streams, "stream", self.title)

    @property
    def units(self) -> Mapping[str, Unit]:
        """The units by name."""
        return Directory(self._operations, "unit", self.title)

    def add_stream(self, name: str, species: Names | None = None) -> Stream:
        """Declare a stream ahead of its units, to say that it carries only some species.

        Streams downstream that are not declared carry whatever can reach them.

        Parameters
        ----------
        name : str
        species : str or list of str, optional
            By default all of the flowsheet's.

        Returns
        -------
        Stream
        """
        return self._joints.declare(as_name(name, "stream"), species)

    def add_unit(self, name: str, unit: Unit) -> Unit:
        """Add a unit under any name, or replace the one so named. Assignment does the same.

        Parameters
        ----------
        name : str
            It may hold spaces and other signs.
        unit : Unit
            One that is on no flowsheet yet.

        Returns
        -------
        Unit
            The same unit, with its equations written.
        """
        name = as_name(name, "unit")
        if not isinstance(unit, Unit):
            raise ModelError(f'Unit "{name}" must be a unit such as Node(...), not {unit!r}.')
        replaced = self._operations.get(name)
        if unit is replaced:
            return unit
        try:
            self._connect(name, unit)
        except ModelError as error:
            raise ModelError(f'Unit "{name}": {error}') from None
        if replaced is not None:
            self._detach(replaced)
        super().add_component(free_attribute(self, name), unit)
        self._operations[name] = unit
        self._joints.attach(unit)
        if replaced is not None:
            self._joints.drop_loose(replaced)
        return unit

    def remove_unit(self, name: str) -> None:
        """Remove a unit, and the streams that only it used. `del` does the same.

        Parameters
        ----------
        name : str
            The unit's name.
        """
        unit = self.units[name]
        self._detach(unit)
        del self._operations[name]
        self._joints.drop_loose(unit)

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, Unit):
            self.add_component(name, value)
        elif name in self.__dict__ and isinstance(self.__dict__[name], Unit):
            raise ModelError(f'"{name}" is a unit. Delete it first, or choose another name.')
        elif isinstance(value, Component) and name not in self._decl and is_taken(self, name):
            raise ModelError(f'"{name}" already means something else on a flowsheet. Rename it.')
        else:
            super().__setattr__(name, value)

    def add_component(self, name: str, component: Any) -> None:
        """Pyomo's method, which here takes units too.

        Parameters
        ----------
        name : str
        component : Unit or Pyomo component
        """
        if not isinstance(component, Unit):
            super().add_component(name, component)
        elif name not in self._operations and is_taken(self, name):
            raise ModelError(
                f'"{name}" already means something else on a flowsheet. Choose another name, '
                f'or write add_unit("{name}", ...).'
            )
        else:
            self.add_unit(name, component)

    def del_component(self, component: Any) -> None:
        """Pyomo's method, which here removes units too.

        Parameters
        ----------
        component : str, Unit or Pyomo component
        """
        found = self.component(component) if isinstance(component, str) else component
        if isinstance(found, Unit) and found.parent_block() is self:
            self.remove_unit(found.label)
        else:
            super().del_component(component)

    def _connect(self, name: str, unit: Unit) -> None:
        if unit.sides:
            raise ModelError(f'this unit was already built as "{unit.label}". Make a new one.')
        if name == SURROUNDINGS:
            raise ModelError("that name stands for what lies outside the flowsheet.")
        unit.check_ports()
        unit.time_base = None if self.flow_unit is None else time_base(self.flow_unit)
        with sparing_collector(len(self._operations)):
            self._joints.connect(name, unit)

    def _detach(self, unit: Unit) -> None:
        self._joints.detach(unit)
        super().del_component(unit)
