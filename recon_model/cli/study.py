"""`recon study`: a Monte Carlo study of how well each method finds faults."""

import re
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from recon_model.cli import options, outputs, terminal
from recon_model.errors import DataError

Methods = Annotated[
    str,
    Option(
        "--methods",
        "--method",
        metavar="NAMES",
        help="Any of posterior, serial_elimination, serial_compensation, measurement_test, "
        "likelihood_ratio and global_test, with commas between.",
    ),
]
Biases = Annotated[
    str | None, Option(metavar="COUNTS", help="Biases in a trial, such as 1,2,3. [default: 1]")
]
Leaks = Annotated[str, Option(metavar="COUNTS", help="Leaks in a trial, such as 0,1.")]
Sizes = Annotated[
    str, Option("--sizes", "--size", metavar="SIGMAS", help="Sizes or ranges, such as 4,5-10.")
]
FalseAlarms = Annotated[
    float | None, Option(metavar="RATE", help="Set every method to this false-alarm rate.")
]


@options.with_groups
def study(
    model: options.Model,
    measurements: options.Measurements = None,
    methods: Methods = "posterior,serial_elimination",
    biases: Biases = None,
    leaks: Leaks = "0",
    sizes: Sizes = "5-10",
    trials: Annotated[int, Option(help="Trials of each combination.")] = 1000,
    seed: Annotated[int, Option(help="The same seed gives the same result.")] = 0,
    alpha: options.Alpha = 0.05,
    false_alarms: FalseAlarms = None,
    workers: Annotated[int, Option(min=1, max=61, help="Processes to run the trials in.")] = 1,
    solver: options.Solver = "auto",
    correlations: options.Correlations = None,
    everything: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
    *,
    reading: options.Reading,
) -> None:
    """Simulate faults, and count how often each method finds them.

    The true values are the model's truth(), or else its readings reconciled.
    """
    from recon_model.cli.executors import executor_for
    from recon_model.cli.loading import load
    from recon_model.files.writing.documents import header
    from recon_model.gross_errors import power_study
    from recon_model.reports.reporting import page_of

    plan: dict[str, Any] = {
        "methods": [name.strip().replace("-", "_") for name in methods.split(",")],
        "biases": None if biases is None else _counts(biases, "--biases"),
        "leaks": _counts(leaks, "--leaks"),
        "sizes": [_size(size) for size in sizes.split(",")],
    }
    problem = load(model, measurements, correlations, reading)
    outputs.check(problem.inputs, output, beside=["by_fault"])
    with redirect_stdout(sys.stderr), executor_for(workers, None) as executor:
        found = power_study(
            problem.model,
            problem.measurements,
            truth=problem.truth(),
            trials=trials,
            seed=seed,
            alpha=alpha,
            false_alarms=false_alarms,
            correlations=problem.correlations,
            solver=solver,
            executor=executor,
            progress=sys.stderr.isatty(),
            **plan,
        )
    document = {
        **header("power study"),
        "trials": trials,
        "seed": seed,
        "settings": found.settings,
        "table": found.table.to_dict("records"),
        "by_fault": found.by_fault.to_dict("records"),
        "notes": found.notes,
    }
    if as_json:
        terminal.print_json(document)
    else:
        in_short = [f"{problem.name}: {trials:,} trials of each, seed {seed}."]
        in_short += [
            f"{name}: {'threshold' if name == 'posterior' else 'alpha'} {level:.3g}"
            for name, level in found.settings.items()
        ]
        terminal.print_page(replace(page_of(found), in_short=in_short), everything)
    outputs.write(output, {"study": found.table, "by_fault": found.by_fault}, document)


def _counts(text: str, option: str) -> list[int]:
    try:
        return [int(count) for count in text.split(",")]
    except ValueError:
        raise DataError(f'{option} takes whole numbers, such as 1,2,3, not "{text}".') from None


def _size(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(end) for end in re.split(r"(?<![eE])-|:", text))
    except ValueError:
        raise DataError(f'--sizes takes sigmas, such as 4 or 5-10, not "{text}".') from None
