"""From MODEL [MEASUREMENTS] on the command line to a model, measurements and correlations."""

import os
from dataclasses import asdict, dataclass, replace
from difflib import get_close_matches
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from recon_model import files
from recon_model.cli import scripts
from recon_model.cli.cases import installed
from recon_model.cli.options import Reading
from recon_model.errors import DataError, ModelError, did_you_mean
from recon_model.files.tables.table import NoTableError

if TYPE_CHECKING:
    from recon_model import Reconciler
    from solvers.core.arrays import Floats

_MODEL_FILES = (".py", ".csv", ".xlsx", ".tsv")
_AS_FOUND = Reading()


@dataclass(frozen=True)
class Problem:
    """What a command works on. `module` is the case study or .py file, if MODEL was one."""

    name: str
    model: Any
    measurements: Any = None
    correlations: Any = None
    inputs: tuple[Path, ...] = ()
    module: ModuleType | None = None
    has_own_readings: bool = False

    def truth(self) -> Any:
        """The model's true values, which belong to its own readings and not to another file's."""
        if self.module is None or not self.has_own_readings:
            return None
        return scripts.find_data(self.module, "truth")

    def reconciler(self, **choices: Any) -> tuple["Reconciler", "Floats"]:
        """A reconciler of these sensors, and their readings."""
        from recon_model import Reconciler
        from recon_model.least_squares.compiled import check_model
        from recon_model.measurements import as_measurements

        sensors, readings = as_measurements(self.measurements, check_model(self.model))
        return Reconciler(self.model, sensors, correlations=self.correlations, **choices), readings


def load(
    model: str,
    measurements: Path | None = None,
    correlations: Path | None = None,
    reading: Reading = _AS_FOUND,
    *,
    readings: bool = True,
) -> Problem:
    """Load MODEL; files given beside it take the place of its own measurements and correlations.

    With `readings=False`, MEASUREMENTS is a list of sensors that needs no values, and the model
    may come without any: then `Problem.measurements` is None.
    """
    read = files.read_measurements if readings else files.read_sensors
    path = Path(model).expanduser()
    if (module := _module(model, path)) is not None:
        problem = _from_module(module, path.stem, own_measurements=measurements is None)
    else:
        sheet = reading.sheet if measurements is None else None
        problem = _from_stream_table(path, reading.encoding, sheet)
    given = measurements or problem.measurements
    if isinstance(given, Path):
        try:
            found = read(given, **asdict(reading))
        except NoTableError:
            if measurements is not None or module is not None:
                raise
            found = None
        problem = replace(problem, measurements=found, inputs=(*problem.inputs, given))
    if isinstance(given := problem.correlations if correlations is None else correlations, Path):
        pairs = files.read_correlations(given, encoding=reading.encoding, decimal=reading.decimal)
        problem = replace(problem, correlations=pairs, inputs=(*problem.inputs, given))
    if measurements is not None and correlations is None and problem.correlations is not None:
        problem = _with_applicable_correlations(problem)
    if problem.measurements is None and readings:
        own = "a function measurements()" if module else 'columns "value" and "sigma"'
        raise DataError(
            f"{model} has no readings. Name a table of them after it, or give it {own}."
        )
    return problem


def _module(model: str, path: Path) -> ModuleType | None:
    """The case study or script that MODEL names; None if it names a table."""
    cases = installed()
    spellings = {name.casefold().replace("-", "_"): entry for name, entry in cases.items()}
    if (entry := spellings.get(model.casefold().replace("-", "_"))) is not None:
        try:
            return entry.load()
        except Exception as error:
            raise ModelError(f'The case study "{entry.name}" cannot be loaded: {error}') from error
    if not path.suffix and not os.path.isfile(path):
        hint = _beside(path) or did_you_mean(model, cases)
        raise DataError(f'There is no case study or file "{model}".{hint}')
    if path.suffix.lower() != ".py":
        return None
    if not os.path.isfile(path):
        raise DataError(f"There is no file {model}.{_beside(path)}")
    return scripts.run_script(path)


def _beside(path: Path) -> str:
    """A sentence that suggests a script or table of about this name, if the folder has one."""
    try:
        found = [one for one in path.parent.iterdir() if one.suffix.lower() in _MODEL_FILES]
    except (OSError, ValueError):
        return ""
    found.sort(key=lambda one: _MODEL_FILES.index(one.suffix.lower()), reverse=True)
    stems = {one.stem.casefold(): one for one in found}
    close = get_close_matches(path.stem.casefold(), stems, n=1, cutoff=0.75)
    return f' Did you mean "{stems[close[0]]}"?' if close else ""


def _from_module(module: ModuleType, name: str, own_measurements: bool) -> Problem:
    model = scripts.find_model(module)
    names = ("measurements", "readings", "sensors")
    measurements = scripts.find_data(module, *names) if own_measurements else None
    if isinstance(measurements, dict) and all(isinstance(v, Real) for v in measurements.values()):
        # Bare readings, with their sigmas apart, as for a Reconciler.
        sigmas = scripts.find_data(module, "sigmas", "sensors")
        if isinstance(sigmas, dict) and sigmas != measurements:
            measurements = {tag: (value, sigmas.get(tag)) for tag, value in measurements.items()}
    correlations = scripts.find_data(module, "correlations")
    inputs = (Path(module.__file__),) if module.__file__ else ()
    return Problem(name, model, measurements, correlations, inputs, module, own_measurements)


def _from_stream_table(path: Path, encoding: str | None, sheet: str | None) -> Problem:
    from recon_model.files.tables.stream_tables import read_network
    from recon_model.flowsheet import Flowsheet

    try:
        streams = read_network(path, encoding=encoding, sheet=sheet)
    except NoTableError:
        if sheet is None:
            raise
        streams = read_network(path, encoding=encoding)  # The named sheet holds the readings.
    try:
        flowsheet = Flowsheet.from_table(streams, path.stem)
    except ModelError as error:
        raise ModelError(f"{path.name}: {error}") from error
    return Problem(path.stem, flowsheet, measurements=path, inputs=(path,))


def _with_applicable_correlations(problem: Problem) -> Problem:
    """A model's own correlations hold for other readings too, where these have the same tags."""
    if not isinstance(own := problem.correlations, dict):
        return problem
    tags = set(problem.measurements.index)
    kept = {pair: r for pair, r in own.items() if tags.issuperset(pair)}
    if own:
        problem.measurements.attrs["notes"] += (
            f"{len(kept)} of the {len(own)} correlations in {problem.name} name these readings' "
            "tags and are used. --correlations gives others.",
        )
    return replace(problem, correlations=kept)
