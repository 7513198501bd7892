"""Independent tasks on an executor, for studies that reconcile many times over."""

import operator
import pickle
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any

from recon_model.errors import DataError


def portable(function: Callable, executor: Any, what: str, advice: str) -> Callable:
    """The function, with all that it refers to, in a form that any worker can be sent.

    `what` and `advice` are for the error if there is no such form.
    """
    import cloudpickle  # Unlike pickle, it takes lambda rules and units defined in a script.

    try:
        return partial(_unpacked_call, cloudpickle.dumps(function))
    except Exception as error:
        if isinstance(executor, ThreadPoolExecutor):
            return function
        raise DataError(f"{what} cannot be sent to a worker ({error}). {advice}") from None


def in_order(tasks: Iterable[Callable[[], Any]], executor: Any) -> Generator[Any, None, None]:
    """What each task returns; with no executor they run here. Closing this cancels the rest."""
    if executor is None:
        yield from map(operator.call, tasks)
    else:  # The base class's `map` needs only `submit`; that of Dask's client is another thing.
        yield from Executor.map(executor, operator.call, tasks)


def _unpacked_call(packed: bytes, *arguments: Any) -> Any:
    return pickle.loads(packed)(*arguments)
