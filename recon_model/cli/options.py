"""Arguments and options that several commands share, so that each is spelt one way."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from recon_model.errors import DataError

# A batch's progress file names these only if they are given, as the first release's never does.
_GRID = ("interval", "aggregate", "hold", "good_flags")

MODEL_HELP = "A case study's name, a .py file, or a table of streams."
Model = Annotated[str, Argument(metavar="MODEL", help=MODEL_HELP)]
Case = Annotated[str, Argument(metavar="CASE", help=MODEL_HELP)]
Measurements = Annotated[
    Path | None,
    Argument(metavar="MEASUREMENTS", help="A table of readings, in place of the model's own."),
]
SensorsFile = Annotated[
    Path | None,
    Argument(metavar="[SENSORS]", help="Tags, variables and sigmas, in place of the model's own."),
]
SensorsOption = Annotated[
    Path | None, Option("--sensors", metavar="FILE", help="Another way to give SENSORS.")
]
Correlations = Annotated[
    Path | None, Option(metavar="FILE", help="Correlations between sensors: pairs or a matrix.")
]
Solver = Annotated[
    str,
    Option(
        metavar="NAME",
        help="auto, linear, ipopt, decomposition, linearization, sqp, multistart, global, "
        "pyomo:NAME, or another that `recon compare --help` lists.",
    ),
]
Estimator = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Resist gross errors: contaminated_normal, fair, huber, hampel, cauchy or welsch.",
    ),
]
Alpha = Annotated[float, Option(help="The tests' chance of a false alarm.")]
All = Annotated[bool, Option("--all", help="Print every row of every table.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
Output = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Also write a .csv, .xlsx or .json file. Any further tables go beside NAME.csv, as "
        "NAME.TABLE.csv.",
    ),
]
Report = Annotated[
    Path | None, Option(metavar="FILE", help="Also write a report, as one .html file.")
]
Draw = Annotated[
    Path | None, Option(metavar="FILE", help="Also draw the flow diagram, as .svg, .png or .pdf.")
]
Sankey = Annotated[
    Path | None, Option(metavar="FILE", help="Also draw a Sankey diagram, as .svg, .png or .pdf.")
]
SankeyOf = Annotated[
    str | None,
    Option(
        metavar="NAME", help="What its bands carry: flow (the default), mass, energy or a species."
    ),
]

Uncertainty = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="What the table's uncertainties are: sigma, percent, percent-of-range, half-width "
        "(95 %), half-width-percent or variance.",
    ),
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The code page of text files, such as cp949.")
]
Decimal = Annotated[str | None, Option(metavar="MARK", help="The decimal mark: point or comma.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet of readings.")]
DayFirst = Annotated[
    bool | None,
    Option("--day-first/--month-first", help="How to read a date such as 01/02/2024."),
]
YearFirst = Annotated[bool, Option("--year-first", help="Read 24/03/01 as 1 March 2024.")]
Interval = Annotated[
    str | None,
    Option(metavar="LENGTH", help="Put the history on a grid with this step, such as 10min."),
]
Aggregate = Annotated[
    str,
    Option(metavar="NAME", help="A tag's value in each interval: mean, first, last, min or max."),
]
Hold = Annotated[
    str | None,
    Option(
        metavar="LENGTH",
        help="How long a value stands without a new sample. By default 0 if the tags share their "
        "times, and else 1h.",
    ),
]
GoodFlags = Annotated[
    list[str] | None,
    Option(
        "--good-flag",
        metavar="FLAG",
        help="A flag or code of quality that means good; all others are then bad. May be repeated.",
    ),
]


@dataclass(frozen=True)
class Reading:
    """How a table of readings or sensors is read."""

    uncertainty: Uncertainty = None
    encoding: Encoding = None
    decimal: Decimal = None
    sheet: Sheet = None


@dataclass(frozen=True)
class HistoryReading(Reading):
    """How a history and its table of sensors are read. The sheet is the history's."""

    day_first: DayFirst = None
    year_first: YearFirst = False
    interval: Interval = None
    aggregate: Aggregate = "mean"
    hold: Hold = None
    good_flags: GoodFlags = None

    @property
    def of_sensors(self) -> Reading:
        """How the table of sensors is read."""
        return Reading(self.uncertainty, self.encoding, self.decimal)

    @property
    def of_history(self) -> dict[str, Any]:
        """The options of `read_history`, less those of the grid that were not given."""
        chosen = asdict(self)
        del chosen["uncertainty"]
        for name in _GRID:
            if chosen[name] == getattr(HistoryReading, name):
                del chosen[name]
        return chosen

    @property
    def has_grid(self) -> bool:
        """Whether an option was given that may change the number of rows."""
        return any(name in self.of_history for name in _GRID)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass, whose fields Typer then sees as options of their own."""
    groups: dict[str, Any] = {}
    flat = []
    for name, parameter in signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            for one in fields(parameter.annotation):
                option = Parameter(one.name, Parameter.KEYWORD_ONLY, default=one.default)
                flat.append(option.replace(annotation=one.type))
        else:
            flat.append(parameter)

    @wraps(command)
    def gathering(*arguments: Any, **given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(*(given.pop(one.name, one.default) for one in fields(group)))
        command(*arguments, **given)

    vars(gathering)["__signature__"] = Signature(flat)
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathering


def named_numbers(entries: list[str] | None, refusal: str) -> dict[str, float]:
    """From entries such as "S1.F=2.5". The `refusal` says how to write one."""
    numbers = {}
    for entry in entries or ():
        name, _, value = (part.strip() for part in entry.rpartition("="))
        try:
            numbers[name] = float(value if name else "")
        except ValueError:
            raise DataError(f'{refusal}, not "{entry}".') from None
    return numbers


def one_sensors_file(by_place: Path | None, by_name: Path | None) -> Path | None:
    """The table that SENSORS or `--sensors` names."""
    if by_place is not None and by_name is not None and by_place != by_name:
        raise DataError(f"Give one table of sensors, not both {by_place} and --sensors {by_name}.")
    return by_place or by_name
