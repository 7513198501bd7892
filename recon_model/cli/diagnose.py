"""`recon diagnose`: name the bad sensor or the leak."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

from typer import Option

from recon_model.cli import options, outputs, terminal

Method = Annotated[
    str, Option(metavar="NAME", help="posterior, serial_elimination or serial_compensation.")
]
Leaks = Annotated[
    bool | None,
    Option(
        "--leaks/--no-leaks",
        help="Whether units may leak or lose heat. By default only the posterior allows it.",
    ),
]
Priors = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=P", help="The chance beforehand of a fault in a sensor or unit. Repeatable."
    ),
]
Threshold = Annotated[
    float | None, Option(help="The probability above which a fault is a suspect. [default: 0.5]")
]


@options.with_groups
def diagnose(
    model: options.Model,
    measurements: options.Measurements = None,
    method: Method = "posterior",
    leaks: Leaks = None,
    prior: Priors = None,
    threshold: Threshold = None,
    alpha: options.Alpha = 0.05,
    solver: options.Solver = "auto",
    correlations: options.Correlations = None,
    everything: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
    report: options.Report = None,
    *,
    drawings: outputs.Drawings,
    reading: options.Reading,
) -> None:
    """Find the biased sensors or leaks that explain the readings."""
    from recon_model import gross_errors
    from recon_model.cli.loading import load
    from recon_model.files.writing.diagnoses import diagnosis_document, diagnosis_tables
    from recon_model.least_squares.zero_readings import for_diagnosis

    form = "Write --prior as NAME=PROBABILITY, such as S2.F=0.3"
    priors = options.named_numbers(prior, form) or None
    problem = load(model, measurements, correlations, reading)
    beside = ["faults", "variables"] if method == "posterior" else ["faults", "variables", "steps"]
    outputs.check(problem.inputs, output, report, beside=beside)
    drawings.check(problem)
    with redirect_stdout(sys.stderr):
        result = for_diagnosis(*problem.reconciler(solver=solver, alpha=alpha))
        diagnosis = gross_errors.diagnose(
            result, method.replace("-", "_"), leaks=leaks, priors=priors, threshold=threshold
        )
    if as_json:
        terminal.print_json(diagnosis_document(diagnosis))
    else:
        terminal.print_record(diagnosis, everything)
    if output is not None:
        outputs.write(output, diagnosis_tables(diagnosis), diagnosis_document(diagnosis))
    outputs.write_report(diagnosis, report, problem.name)
    drawings.write(diagnosis)
