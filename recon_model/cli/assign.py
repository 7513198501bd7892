"""`recon assign`: an exercise of their own for each student in a class list."""

import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from recon_model.cli import options, terminal
from recon_model.wording import counted, listed

Column = Annotated[
    str | None,
    Option(metavar="HEADING", help="The column that identifies a student, if it is not found."),
]
Due = Annotated[
    str | None, Option(metavar="TIME", help='The deadline, such as "2027-03-25 17:00".')
]


def assign(
    case: options.Case,
    class_list: Annotated[
        Path, Argument(metavar="CLASS", help="A CSV file or workbook with a row for each student.")
    ],
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to put it all; made if need be.")],
    measurements: options.Measurements = None,
    due: Due = None,
    column: Column = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Give each student in a class list their own readings, with a hidden fault.

    Run it again with a longer list to add students: the others keep their problems.
    """
    from recon_model.cli.loading import load
    from recon_model.teaching import Exercise, exercise, hand_outs
    from recon_model.teaching.assignment import RECORD
    from recon_model.teaching.class_lists import comparable, deadline, read_class_list

    names, notes = read_class_list(class_list, column, encoding=encoding, sheet=sheet)
    problem, folder = load(case, measurements), folder.expanduser()
    assignment = hand_outs.opened(folder, problem.name)
    if due is not None and (last := deadline(due)) != assignment.due:
        if assignment.students:
            notes.append("The new deadline holds for all, but tasks already written do not say so.")
        assignment.due = last
    present = set(map(comparable, names))
    if gone := [student for student in assignment.students if comparable(student) not in present]:
        notes.append(f"No longer in the list, but kept in the assignment: {listed(gone)}.")

    def make(seed: int) -> Exercise:
        pairs = problem.correlations
        return exercise(problem.model, problem.measurements, seed=seed, correlations=pairs)

    with redirect_stdout(sys.stderr):
        count = hand_outs.hand_out(
            assignment, names, make, folder, Path(case).name, sys.stderr.isatty()
        )
    if Path(case).is_file():
        notes.append(f"The students also need the model, {Path(case).name}.")
    sensors = {own.sensor for own in assignment.students.values()}
    if len(sensors) == 1 and len(assignment.students) > 3:
        notes.append("Every fault is in the same sensor. A plant with more sensors suits a class.")
    terminal.print_text(
        f"Wrote the problems of {counted(count, 'student')}; the assignment has "
        f"{len(assignment.students):,}.\n"
        f"Give each student their own folder from {folder / hand_outs.STUDENTS}\n"
        f"Keep to yourself, and keep a copy of, {folder / RECORD.parent}\n"
        f"To mark: {shlex.join(['recon', 'mark', str(folder)])} HANDED_IN"
    )
    terminal.print_notes(notes)
