"""`recon run`: reconcile one set of readings."""

import sys
from contextlib import redirect_stdout

from recon_model.cli import options, outputs, terminal


@options.with_groups
def run(
    model: options.Model,
    measurements: options.Measurements = None,
    solver: options.Solver = "auto",
    correlations: options.Correlations = None,
    alpha: options.Alpha = 0.05,
    estimator: options.Estimator = None,
    everything: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
    report: options.Report = None,
    *,
    drawings: outputs.Drawings,
    reading: options.Reading,
) -> None:
    """Reconcile readings with the balances, and test them."""
    from recon_model import reconcile
    from recon_model.cli.loading import load
    from recon_model.files.writing.results import result_document, write_result

    problem = load(model, measurements, correlations, reading)
    outputs.check(problem.inputs, output, report)
    drawings.check(problem)
    with redirect_stdout(sys.stderr):
        result = reconcile(
            problem.model,
            problem.measurements,
            solver=solver,
            correlations=problem.correlations,
            alpha=alpha,
            estimator=estimator,
        )
    if as_json:
        terminal.print_json(result_document(result))
    else:
        terminal.print_record(result, everything)
    if output is not None:
        write_result(result, output)
        outputs.announce(output)
    outputs.write_report(result, report, problem.name)
    drawings.write(result)
