"""`recon monitor`: screen new rows against history, then reconcile."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from recon_model.cli import options, outputs, terminal
from recon_model.errors import DataError


@options.with_groups
def monitor(
    normal: Annotated[
        Path, Argument(metavar="NORMAL", help="A history of normal operation, or a saved model.")
    ],
    new: Annotated[Path, Argument(metavar="NEW", help="The rows to screen.")],
    model: Annotated[str | None, Argument(metavar="[MODEL]", help=options.MODEL_HELP)] = None,
    sensors: options.SensorsFile = None,
    named_sensors: options.SensorsOption = None,
    components: Annotated[
        int | None, Option(metavar="N", help="How many; by default cross-validation chooses.")
    ] = None,
    confidence: Annotated[float, Option(help="Of the alarm and of the balances' tests.")] = 0.99,
    save_model: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save the fitted model as .json, to use as NORMAL."),
    ] = None,
    solver: options.Solver = "auto",
    correlations: options.Correlations = None,
    everything: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
    report: options.Report = None,
    *,
    reading: options.HistoryReading,
) -> None:
    """Name suspect sensors from history and, given a MODEL, check them against its balances."""
    from recon_model.cli.loading import load
    from recon_model.files import read_history
    from recon_model.monitoring import screen
    from recon_model.monitoring.outcome import tables_of

    if save_model is not None and (save_model.suffix.lower() != ".json" or save_model == output):
        raise DataError(f"--save-model takes a .json file of its own, not {save_model}.")
    sensors = options.one_sensors_file(sensors, named_sensors)
    if model is None and (sensors or correlations or reading.uncertainty):
        raise DataError(
            "--sensors, --correlations and --uncertainty describe the sensors of a MODEL. Name one."
        )
    inputs, flowsheet = [normal, new], {}
    if model is not None:
        problem = load(model, sensors, correlations, reading.of_sensors, readings=False)
        if problem.measurements is None:
            raise DataError(f"{model} has no sensors. Name a table of tags and sigmas after it.")
        inputs += problem.inputs
        flowsheet = {
            "model": problem.model,
            "sensors": problem.measurements,
            "correlations": problem.correlations,
        }
    beside = ["suspects", "notes", *(["values", "sigmas"] if model is not None else [])]
    outputs.check(inputs, output, report, beside=beside)
    outputs.check_paths([save_model], inputs)

    how = reading.of_history
    history = normal if normal.suffix.lower() == ".json" else read_history(normal, **how)
    with redirect_stdout(sys.stderr):
        screening = screen(
            history,
            read_history(new, **how),
            n_components="auto" if components is None else components,
            confidence=confidence,
            solver=solver,
            **flowsheet,
        )
    if as_json:
        terminal.print_json(_document(screening))
    else:
        terminal.print_record(screening, everything)
    outputs.write(output, tables_of(screening))
    if save_model is not None:
        screening.monitor.save(save_model)
        outputs.announce(save_model)
    outputs.write_report(screening, report, new.name)


def _document(screening: Any) -> dict[str, Any]:
    from recon_model.files.writing.documents import header

    def records(table: Any) -> Any:
        return table.rename_axis("row").reset_index(allow_duplicates=True).to_dict("records")

    fitted, batch = screening.monitor, screening.batch
    return {
        **header("screening"),
        "summary": screening.summary,
        "components": fitted.n_components,
        "confidence": screening.confidence,
        "rows": records(screening.rows),
        "suspects": records(screening.suspects),
        "values": None if batch is None else records(batch.values),
        "notes": screening.notes,
    }
