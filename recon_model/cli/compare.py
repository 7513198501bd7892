"""`recon compare`: several strategies on the same readings."""

import re
import sys
from contextlib import redirect_stdout
from dataclasses import asdict, replace
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from recon_model.cli import options, outputs, terminal
from recon_model.errors import DataError, ModelError, SolveError, did_you_mean
from recon_model.wording import counted

if TYPE_CHECKING:
    from recon_model.comparison import Comparison

_Solvers = Annotated[
    list[str] | None,
    Option(
        "--solver",
        "--solvers",
        metavar="NAME",
        help="A strategy to run; repeat it, or separate names by commas. By default: linear, "
        "linearization, decomposition, ipopt, sqp and sqp-fd. Also auto, decomposition-sqp, "
        "decomposition-fd, crowe, simpson, schraa, pai-fisher, multistart, global, pyomo:NAME, "
        "and your own as FILE.py:NAME.",
    ),
]
_Sets = Annotated[
    int | None, Option(metavar="N", help="Simulate N sets of readings with the given sigmas.")
]
_Suite = Annotated[
    bool,
    Option(
        "--suite",
        help='MODEL is a suite: "standard", a .py file with cases(), or a saved .json file.',
    ),
]
_Starts = Annotated[
    int | None, Option(metavar="N", help="Solve from the usual start and N - 1 random ones.")
]
_Style = Annotated[
    str | None,
    Option("--table", metavar="STYLE", help="Print the summary as latex, markdown or csv."),
]


@options.with_groups
def compare(
    model: options.Model,
    measurements: options.Measurements = None,
    solvers: _Solvers = None,
    sets: _Sets = None,
    seed: Annotated[int, Option(help="The seed of the simulated sets or random starts.")] = 0,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="The limit for each solve.")
    ] = None,
    correlations: options.Correlations = None,
    everything: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
    report: options.Report = None,
    *,
    reading: options.Reading,
    suite: _Suite = False,
    starts: _Starts = None,
    workers: Annotated[int, Option(min=1, max=61, help="Processes to run a suite in.")] = 1,
    style: _Style = None,
) -> None:
    """Compare solver strategies on the same readings, on simulated sets, or over a suite."""
    from recon_model.arguments import checked_choice
    from recon_model.cli import compare_suite
    from recon_model.cli.loading import load
    from recon_model.comparison import Case, SuiteComparison, compare_solvers, format_table
    from recon_model.comparison.paper import STYLES
    from recon_model.comparison.suite_comparison import document
    from recon_model.reports.reporting import page_of

    if style is not None:
        checked_choice(style, "style of table", STYLES)
        _refuse("--table", {"--json": as_json})
    inputs: tuple[Path, ...]
    if suite:
        given = {"MEASUREMENTS": measurements, "--sets": sets, "--correlations": correlations}
        _refuse("--suite", given | {f"--{name}": value for name, value in asdict(reading).items()})
        name, inputs, drawn = Path(model).stem, (Path(model),), None
    else:
        _refuse("one model", {"--workers": workers > 1})
        problem = load(model, measurements, correlations, reading)
        name, inputs, drawn = problem.name, problem.inputs, problem.model
    many = suite or starts is not None
    outputs.check(inputs, output, report, beside=["summary", "problems"] if many else ["summary"])

    compared: Comparison | SuiteComparison
    if suite and model.lower().endswith(".json"):
        _refuse(
            "a saved suite",
            {"--solver": solvers, "--starts": starts, "--seed": seed, "--time-limit": time_limit},
        )
        compared = SuiteComparison.load(model)
    elif many:
        _refuse("--starts", {"--sets": sets})
        if suite:
            cases = compare_suite.cases_of(model)
        else:
            cases = [Case(name, drawn, problem.measurements, correlations=problem.correlations)]
        plan = {"starts": 1 if starts is None else starts, "seed": seed, "time_limit": time_limit}
        compared = compare_suite.run(cases, _strategies(solvers), workers, **plan)
    else:
        with redirect_stdout(sys.stderr):
            compared = compare_solvers(
                problem.model,
                problem.measurements,
                _strategies(solvers),
                sets=sets,
                seed=seed,
                truth=problem.truth(),
                correlations=problem.correlations,
                time_limit=time_limit,
            )

    tables = {"runs": compared.runs, "summary": compared.summary}
    stored = None
    if isinstance(compared, SuiteComparison):
        tables["problems"], stored = compared.problems, document(compared)
    if as_json:
        terminal.print_json(stored or _document(compared))
    elif style is not None:
        terminal.print_text(format_table(compared, style).replace("\r\n", "\n").rstrip())
    elif many:
        terminal.print_record(compared, everything)
    else:
        count = f"{counted(sets, 'simulated set')} of readings" if sets else "its readings"
        heading = f"{name}: strategies on {count}."
        terminal.print_page(replace(page_of(compared), in_short=[heading]), everything)
    outputs.write(output, tables, stored)
    outputs.write_report(compared, report, name, drawn)
    if "solved" not in (statuses := set(compared.runs["status"])):
        if "failed" in statuses:
            raise SolveError("No strategy found a solution.")
        raise ModelError("None of these strategies applies.")


def _refuse(what: str, others: dict[str, Any]) -> None:
    for option, value in others.items():
        if value:
            raise DataError(f"{option} does not go with {what}.")


def _strategies(given: list[str] | None) -> list[Any] | None:
    """Each name as it is, but for FILE.py:NAME, which becomes that file's strategy."""
    if not given:
        return None
    names = [name.strip() for some in given for name in some.split(",") if name.strip()]
    modules: dict[Path, ModuleType] = {}
    return [_own(name, modules) if re.search(r"\.py(:|$)", name, re.I) else name for name in names]


def _own(choice: str, modules: dict[Path, ModuleType]) -> Any:
    from recon_model.cli.scripts import run_script, users_code
    from solvers.registry import instance

    file, _, name = choice.rpartition(":")
    if not file.lower().endswith(".py"):
        raise DataError(f"Name the strategy in the file too, as in {choice}:MyStrategy.")
    if not (path := Path(file).expanduser()).is_file():
        raise DataError(f"There is no file {file}.")
    if path not in modules:
        modules[path] = run_script(path)
    if name not in (space := vars(modules[path])):
        raise DataError(f'{file} has no "{name}".{did_you_mean(name, space)}')
    with users_code(modules[path]):
        return instance(space[name])


def _document(comparison: Any) -> dict[str, Any]:
    from recon_model.files.writing.documents import header

    runs = comparison.runs.to_dict("records")
    for run in runs:
        history = comparison.histories.get((run["solver"], run["set"]))
        run["history"] = [] if history is None else history.to_dict("records")
    contents = {"summary": comparison.summary, "runs": runs, "notes": comparison.notes}
    return header("comparison") | contents
