"""`recon exercise`: a student's own readings, and the worked answer."""

import os
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from recon_model.cli import options, outputs, terminal
from recon_model.errors import DataError


def exercise(
    case: options.Case,
    seed: Annotated[int, Option(metavar="N", help="Each seed gives its own set of readings.")],
    measurements: options.Measurements = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="The readings; by default CASE-N.csv."),
    ] = None,
    answer: Annotated[
        Path | None,
        Option(metavar="FILE", help="A .txt, .html or .tex file; by default CASE-N-answer.txt."),
    ] = None,
) -> None:
    """Write readings with a hidden fault, their task, and apart from them the answer."""
    from recon_model import teaching
    from recon_model.cli.loading import load
    from recon_model.files import write_tables
    from recon_model.files.writing.atomic import atomic_write
    from recon_model.teaching.explanation import format_of

    problem = load(case, measurements)
    output = (output or Path(f"{problem.name}-{seed}.csv")).expanduser()
    if output.suffix.lower() != ".csv":
        raise DataError(f"The readings are written as CSV, so end {output} in .csv.")
    task = output.with_name(f"{output.stem}-task.txt")
    answer = (answer or output.with_name(f"{output.stem}-answer.txt")).expanduser()
    format_of(answer)
    if os.path.realpath(answer) == os.path.realpath(task):
        raise DataError(f"{task} is for the student's task. Give the answer another name.")
    outputs.check_paths([output, answer], [])
    for path in (output, task, answer):
        if os.path.lexists(path):
            raise DataError(
                f"{path} exists, so nothing was written. Move it, or name another file."
            )

    with redirect_stdout(sys.stderr):
        made = teaching.exercise(
            problem.model, problem.measurements, seed=seed, correlations=problem.correlations
        )

    command = shlex.join(["recon", "run", Path(case).name, output.name])
    made.answer.save(answer)
    write_tables({"readings": made.readings}, output)
    with atomic_write(task) as draft:
        draft.write_text(f"{made.task}\n\nStart with: {command}\n", encoding="utf-8")
    terminal.print_text(f"For the student: {output} and {task}\nThe worked answer: {answer}")
