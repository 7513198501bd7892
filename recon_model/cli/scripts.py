"""Running a user's .py file, and finding the model and the readings in it."""

import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from recon_model.errors import DataError, ModelError, ReconError, SolveError
from recon_model.wording import listing

_OUR_PACKAGES = ("solvers", "unit_library")
_MODEL_NAMES = ("flowsheet", "fs", "model", "build", "build_flowsheet", "build_model", "m")


def run_script(path: Path) -> ModuleType:
    """Import the file, so that its `if __name__ == "__main__"` part does not run."""
    for package in _OUR_PACKAGES:
        import_module(package)
    folder = str(path.resolve().parent)
    # Under its own name, worker processes can import it to unpickle the user's units.
    free = path.stem.isidentifier() and path.stem not in sys.modules and not find_spec(path.stem)
    module = ModuleType(path.stem if free else f"_recon_script_{path.stem.replace('.', '_')}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    cloudpickle.register_pickle_by_value(module)  # Workers need not have the file, nor run it.
    # Last on the path: its neighbours can be imported, but cannot shadow a package.
    if folder not in sys.path:
        sys.path.append(folder)
    with users_code(module):
        exec(compile(path.read_bytes(), module.__file__, "exec", dont_inherit=True), vars(module))
    return module


@contextmanager
def users_code(module: ModuleType) -> Iterator[None]:
    """Send what the code prints to stderr, and report what it raises with its file and line."""
    path = Path(module.__file__ or module.__name__)
    arguments, sys.argv = sys.argv, [str(path)]
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        kind = SolveError if isinstance(error, SolveError) else ModelError
        raise kind(f"{_place(error, path)}: {_cause(error, path)}") from error
    finally:
        sys.argv = arguments


def find_model(module: ModuleType) -> Any:
    """The model under a usual name; else the only one, or the only function that builds one."""
    from pyomo.core.base.block import BlockData

    space, file = vars(module), Path(module.__file__ or module.__name__).name
    for name in _MODEL_NAMES:
        if isinstance(found := _value(module, name), BlockData):
            return found
    models = {
        id(value): name
        for name, value in space.items()
        if isinstance(value, BlockData) and value.parent_block() is None
    }
    if len(models) == 1:
        return space[models.popitem()[1]]
    if models:
        raise ModelError(
            f"{file} holds several models: {listing(models.values())}. "
            'Name the one to use "flowsheet".'
        )
    builders = [
        name
        for name, value in space.items()
        if inspect.isfunction(value)
        and value.__module__ == module.__name__
        and name not in _MODEL_NAMES
        and any(word in name.lower() for word in ("build", "make", "create", "model", "flowsheet"))
    ]
    if len(builders) == 1 and isinstance(found := _value(module, builders[0]), BlockData):
        return found
    raise ModelError(
        f"{file} holds no model. Give it a function flowsheet() that takes no arguments and "
        "returns a Flowsheet or a Pyomo model, or make one at the top level of the file."
    )


def find_data(module: ModuleType, *names: str) -> Any:
    """The first of these that the file defines, called if it is a function; else None."""
    for name in (*names, *map(str.upper, names)):
        if (found := _value(module, name)) is None:
            continue
        if isinstance(found, str | Path) and module.__file__:
            beside = Path(module.__file__).parent / found
            return beside if beside.exists() else Path(found)
        return found
    return None


def _value(module: ModuleType, name: str) -> Any:
    found = vars(module).get(name)
    if inspect.ismodule(found):
        return None
    if not inspect.isfunction(inspect.unwrap(found) if callable(found) else found):
        return found
    try:
        inspect.signature(found).bind()  # type: ignore[arg-type]
    except TypeError:
        if name in _MODEL_NAMES:
            return None
        raise DataError(f"{module.__file__}: {name}() must work without arguments.") from None
    with users_code(module):
        return found()  # type: ignore[misc]


def _place(error: BaseException, path: Path) -> str:
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return f"{Path(error.filename).name}, line {error.lineno}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).parent == path.parent]
    return f"{Path(own[-1].filename).name}, line {own[-1].lineno}" if own else path.name


def _cause(error: BaseException, path: Path) -> str:
    if isinstance(error, ReconError):
        return str(error)
    if isinstance(error, SystemExit):
        return 'the file calls exit. Put that under `if __name__ == "__main__":`.'
    cause = f"{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}"
    for package in _OUR_PACKAGES:
        if package in cause and (path.parent / f"{package}.py").exists():
            cause += f"\nYour {package}.py has the name of a package of recon-model. Rename it."
    return cause
