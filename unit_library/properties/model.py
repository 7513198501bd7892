"""How a stream's enthalpy follows from its state."""

from typing import Any


class PropertyModel:
    """The enthalpy of streams of species: by default an ideal mixture with polynomial Cp.

    For another, override what differs and give an instance to ``Flowsheet(properties=...)``. The
    methods return Pyomo expressions, which may call a `Function`.

    Examples
    --------
    A heat of mixing, which warms the blend of two liquids:

    >>> from recon_model import Flowsheet, reconcile
    >>> from unit_library import Mixer, PropertyModel, Species
    >>> class Exothermic(PropertyModel):
    ...     def specific_enthalpy(self, stream):
    ...         excess = -2000 * stream.x["A"] * stream.x["B"] if len(stream.species) == 2 else 0
    ...         return super().specific_enthalpy(stream) + excess
    >>> species = [Species("A", cp=100), Species("B", cp=100)]
    >>> fs = Flowsheet("blend", species, energy=True, properties=Exothermic())
    >>> a, b = fs.add_stream("a", "A"), fs.add_stream("b", "B")
    >>> fs.mix = Mixer(["a", "b"], "c")
    >>> readings = {"a.F": (1, 0.01), "b.F": (1, 0.01), "a.T": (300, 0.1), "b.T": (300, 0.1)}
    >>> round(reconcile(fs, readings).estimate("c.T").value, 3)
    305.0
    """

    @property
    def by_temperature(self) -> bool:
        """Whether a balance may say "equal temperatures" for "equal enthalpies".

        That is certain only of the default model, and for streams of one composition.
        """
        return type(self) is PropertyModel

    def add_state(self, stream: Any) -> None:
        """Give a new stream any other variables that its enthalpy depends on; by default none.

        Parameters
        ----------
        stream : Stream
            It already has its `F`, `x` and `T`. Add one as in ``stream.P = Var()``.
        """

    def enthalpy(self, basis: Any, species: str, temperature: Any) -> Any:
        """The enthalpy of one species, counted from the reference temperature.

        Parameters
        ----------
        basis : Basis
            The flowsheet's species and reference temperature.
        species : str
            Its name.
        temperature : float or Pyomo variable
            In K.

        Returns
        -------
        float or Pyomo expression
            ∫Cp dT in J/mol, or in kJ/kg on a mass basis.
        """
        return basis.enthalpy(species, temperature)

    def specific_enthalpy(self, stream: Any) -> Any:
        """The enthalpy of a unit of a stream's flow.

        Parameters
        ----------
        stream : Stream
            With its `x`, and the variables of `add_state`.

        Returns
        -------
        Pyomo expression
            Σ x ∫Cp dT in J/mol, or in kJ/kg on a mass basis.
        """
        if stream.is_pure:
            return self.enthalpy(stream.basis, stream.species[0], stream.T)
        return sum(x * self.enthalpy(stream.basis, j, stream.T) for j, x in stream.x.items())

    def heat_capacity(self, stream: Any) -> Any:
        """The derivative of `specific_enthalpy` by temperature.

        Parameters
        ----------
        stream : Stream
            With its `x` and `T`.

        Returns
        -------
        Pyomo expression
            Σ x Cp in J/(mol K), or in kJ/(kg K) on a mass basis.
        """
        return sum(x * stream.basis.cp(j, stream.T) for j, x in stream.x.items())
