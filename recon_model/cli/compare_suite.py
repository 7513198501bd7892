"""`recon compare --suite` and `--starts`: strategies over many problems, or from many starts."""

import sys
from contextlib import redirect_stdout
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from recon_model.cli import scripts
from recon_model.cli.executors import executor_for
from recon_model.comparison import Case, SuiteComparison, compare_suite
from recon_model.errors import DataError, ModelError
from recon_model.wording import listing


def cases_of(name: str) -> list[Case]:
    """The cases of an installed suite, or of a .py file with a function cases()."""
    installed, path = entry_points(group="recon_model.suites"), Path(name).expanduser()
    if name in installed.names:
        try:
            module = installed[name].load()
        except Exception as error:
            raise ModelError(f'The suite "{name}" cannot be loaded: {error}') from error
    elif path.suffix.lower() == ".py" and path.is_file():
        module = scripts.run_script(path)
    else:
        raise DataError(
            f'There is no suite "{name}". Name an installed one ({listing(installed.names)}), a '
            ".py file with a function cases(), or a saved .json file."
        )
    if (found := scripts.find_data(module, "cases")) is None:
        raise DataError(f"{name} holds no suite. Give it a function cases() that returns them.")
    return found


def run(cases: list[Case], solvers: Any, workers: int, **options: Any) -> SuiteComparison:
    """Compare the strategies on these cases, in so many processes."""
    with executor_for(workers, None) as executor, redirect_stdout(sys.stderr):
        shown = sys.stderr.isatty()
        return compare_suite(cases, solvers, executor=executor, progress=shown, **options)
