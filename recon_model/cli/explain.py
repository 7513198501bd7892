"""`recon explain`: a small reconciliation, step by step."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from recon_model.cli import options, outputs, terminal
from recon_model.errors import DataError


@options.with_groups
def explain(
    model: options.Model,
    measurements: options.Measurements = None,
    solver: options.Solver = "auto",
    correlations: options.Correlations = None,
    alpha: options.Alpha = 0.05,
    estimator: options.Estimator = None,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX in place of text.")] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write a .txt, .html or .tex file instead."),
    ] = None,
    *,
    reading: options.Reading,
) -> None:
    """Show the working: balances, matrices, adjustments and tests."""
    from recon_model.cli.loading import load
    from recon_model.teaching.explanation import format_of
    from recon_model.teaching.lecture import check_size

    if output is not None and format_of(output) != "latex" and latex:
        raise DataError(f"--latex asks for LaTeX, but {output} does not end in .tex.")
    problem = load(model, measurements, correlations, reading)
    outputs.check_paths([output], problem.inputs)
    with redirect_stdout(sys.stderr):
        reconciler, readings = problem.reconciler(solver=solver, alpha=alpha, estimator=estimator)
        check_size(reconciler.least_squares.compiled.equations.shape, len(readings))
        result = reconciler.solve(reconciler.least_squares.pose(readings), statistics=True)
        explanation = result.explain()
    if output is not None:
        explanation.save(output)
        outputs.announce(output)
    else:
        terminal.print_text(explanation.latex() if latex else explanation.text())
    for note in reconciler.sensors.notes:
        terminal.print_status(f"Note: {note}")
