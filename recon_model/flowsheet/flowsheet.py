"""The flowsheet: a Pyomo model whose units are joined by the names of their streams."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

from recon_model.errors import ModelError
from recon_model.flowsheet import fluids, measures, networks, topology, wiring
from recon_model.flowsheet.assembly import Assembly
from recon_model.views import view
from unit_library import Basis, PropertyModel, Species
from unit_library.checks.arguments import Names, as_name, as_names

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    from scipy import sparse


class Flowsheet(Assembly):
    """A plant: assign units to it, and any Pyomo variables and constraints of your own.

    Parameters
    ----------
    name : str, default "flowsheet"
        Its title in results and reports.
    species : list of Species or str, optional
        With none and no fluid, only total flows are balanced.
    energy : bool, default False
        Add temperatures and enthalpy balances to the streams of species.
    t_ref : float, default 298.15
        The temperature in K from which their enthalpies are counted.
    basis : {"mole", "mass"}, default "mole"
        What their flows and fractions count.
    flow_unit : str, optional
        The unit of those flows, such as "kmol/h". By default numbers are taken as given or,
        beside a fluid, as mol/s or kg/s.
    partial_assays : bool, default False
        The species are only part of each stream, so fractions need not sum to 1.
    fluid : str or dict, optional
        A pure fluid for all streams, such as "water", "CO2" or "R134a". Or ``{stream: fluid}``,
        each spreading along connected streams but not across an exchanger's wall; other streams
        then carry the species. A `FluidStream` has `F`, `P` and `h`, in kg/s, Pa and J/kg.
    properties : PropertyModel, optional
        The enthalpy of the streams of species; by default an ideal mixture with polynomial Cp.
    atmosphere : float, optional
        The pressure of the air in Pa, which readings in gauge units such as "barg" need.

    Examples
    --------
    >>> from recon_model import Flowsheet, reconcile
    >>> from unit_library import Splitter
    >>> fs = Flowsheet("tee")
    >>> fs.tee = Splitter("A", ["B", "C"])
    >>> fs
    <Flowsheet 'tee': 1 units, 3 streams>
    >>> round(reconcile(fs, {"A.F": (100, 1), "B.F": (60, 1)}).estimate("C.F").value, 6)
    40.0
    """

    def __init__(
        self,
        name: str = "flowsheet",
        species: Iterable[Species | str] = (),
        energy: bool = False,
        t_ref: float = 298.15,
        *,
        basis: str = "mole",
        flow_unit: str | None = None,
        partial_assays: bool = False,
        fluid: str | Mapping[str, str] | None = None,
        properties: PropertyModel | None = None,
        atmosphere: float | None = None,
    ) -> None:
        name = as_name(name, "flowsheet")
        if basis not in ("mole", "mass"):
            raise ModelError(f'basis is "mole" or "mass", not {basis!r}.')
        named = {} if fluid is None else fluids.named_fluids(fluid)
        shared = Basis(
            species,
            energy=energy and bool(species or not named),
            t_ref=t_ref,
            mass=basis == "mass",
            partial_assays=partial_assays,
            properties=properties,
        )
        flow_unit = None if flow_unit is None else as_name(flow_unit, "flow unit")
        if named and shared.species:
            flow_unit = fluids.beside_species(shared, flow_unit, named)
        elif named:
            shared, flow_unit = fluids.fluids_alone(shared, flow_unit)
        super().__init__(name, shared, flow_unit, named)
        self.atmosphere = atmosphere

    @classmethod
    def from_table(cls, table: Any, name: str = "flowsheet", **options: Any) -> Self:
        """A `Node` for each unit in a table of stream, from, to. An empty end is the surroundings.

        Parameters
        ----------
        table : DataFrame, list of rows, or path
            A row is a tuple or a mapping.
        name : str, default "flowsheet"
        **options
            The other arguments of `Flowsheet`.

        Returns
        -------
        Flowsheet

        Examples
        --------
        >>> from recon_model import Flowsheet
        >>> Flowsheet.from_table([("A", "", "tee"), ("B", "tee", ""), ("C", "tee", "")])
        <Flowsheet 'flowsheet': 1 units, 3 streams>
        """
        return networks.fill(cls(name, **options), networks.table_links(table))

    @classmethod
    def from_graph(
        cls,
        graph: "nx.DiGraph",
        name: str | None = None,
        *,
        surroundings: Hashable | list[Hashable] | None = None,
        **options: Any,
    ) -> Self:
        """A `Node` for each node of a directed graph, and a stream for each edge.

        Parameters
        ----------
        graph : networkx.DiGraph or MultiDiGraph
            A stream is named by its edge's attribute "name" or "stream", else by its key if that
            is text, else "from->to".
        name : str, optional
            By default the graph's.
        surroundings : node or list of nodes, optional
            Those that have no balance: by default `SURROUNDINGS` or, without it, those with only
            inlets or only outlets.
        **options
            The other arguments of `Flowsheet`.

        Returns
        -------
        Flowsheet
        """
        links = networks.graph_links(graph, surroundings)
        empty = cls(name or str(graph.name) or "flowsheet", **options)
        return networks.fill(empty, links, networks.IN_A_GRAPH)

    @property
    def graph(self) -> "nx.MultiDiGraph":
        """A new graph: the units and `SURROUNDINGS` as nodes, and edges keyed by stream name."""
        return topology.graph(self)

    def check(self) -> list[str]:
        """Raise a ModelError on a wiring mistake; return a warning for each likely one."""
        return wiring.check(self, self._joints)

    def incidence_matrix(self) -> tuple["sparse.csr_array", list[str], list[str]]:
        """+1 where a stream enters a unit and -1 where it leaves, with row and column names.

        An exchanger has a row for each side, "name.hot" and "name.cold".
        """
        return topology.incidence_matrix(self)

    def incidence(self) -> "pd.DataFrame":
        """`incidence_matrix` as a table of units by streams, which is dense."""
        import pandas as pd

        matrix, units, streams = self.incidence_matrix()
        return pd.DataFrame(
            matrix.astype(int).toarray(),
            pd.Index(units, name="unit"),
            pd.Index(streams, name="stream"),
        )

    def reduced(self, unmeasured: Names) -> "Flowsheet":
        """The total-flow balances left when these streams are merged away, as a new flowsheet.

        Units joined by them become one node, "a + b"; units joined to the surroundings vanish.
        Every other stream is kept, even if no balance holds it any more.

        Parameters
        ----------
        unmeasured : str or list of str
            The names of the streams.

        Returns
        -------
        Flowsheet
        """
        gone = {self.streams[name].label for name in as_names(unmeasured, "stream")}
        basis = "mass" if self.basis.mass else "mole"
        reduced = Flowsheet(f"{self.title}, reduced", basis=basis, flow_unit=self.flow_unit)
        for name in self.streams:
            if name not in gone:
                reduced.add_stream(name)
        for name, node in topology.merged_nodes(self, gone).items():
            reduced.add_unit(name, node)
        return reduced

    def with_faults(self, faults: Iterable[tuple[str, str]]) -> Self:
        """A clone in which some leaks or heat losses are estimated.

        Parameters
        ----------
        faults : list of (str, str)
            Each is a unit's name and its fault, such as ("mix", "leak") or ("mix", "heat_loss").

        Returns
        -------
        Flowsheet
        """
        clone = self.clone()
        for name, fault in faults:
            unit = clone.units[name]
            try:
                unit.add_fault(fault)
            except ModelError as error:
                raise ModelError(f'Unit "{name}": {error}') from None
        return clone

    def kind_of(self, variable: str) -> str | None:
        """What a variable measures.

        Parameters
        ----------
        variable : str
            Its name, such as "S1.F".

        Returns
        -------
        str or None
            Such as "flow", "amount", "temperature", "pressure", "fraction", "duty" or "ua".
        """
        measure = measures.measure_named(self, variable)
        return measure and measure.broad_kind

    def unit_of(self, variable: str) -> str | None:
        """The unit of measure in which the model counts a variable.

        Parameters
        ----------
        variable : str
            Its name, such as "S1.F".

        Returns
        -------
        str or None
            As Pint writes it, or None if it is not known.
        """
        measure = measures.measure_named(self, variable)
        return measure and measure.unit(self.flow_unit)

    def flow_amount(self) -> tuple[str, float]:
        """What flows count ("mass", "molar" or "volumetric"), and one of it in kg, kmol or m³."""
        return measures.amount_in(self.flow_unit)

    def _repr_svg_(self) -> str:
        return view("drawing", self)._repr_svg_()

    def __repr__(self) -> str:
        return f"<Flowsheet {self.title!r}: {len(self.units)} units, {len(self.streams)} streams>"
