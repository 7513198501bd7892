"""The processes or the Dask cluster that `--workers` or `--scheduler` asks for."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from recon_model.cli import terminal
from recon_model.errors import DataError

_CONNECT_SECONDS = 10


@contextmanager
def executor_for(workers: int, scheduler: str | None) -> Iterator[Any]:
    """An executor, or None for this process alone."""
    if scheduler is not None:
        with _client(scheduler) as client:
            if not client.nthreads():
                terminal.print_status(f"Waiting for a worker to join {scheduler}.")
            yield client.get_executor(pure=False)
    elif workers > 1:
        # A fork would copy the reader's threads' locks, and is not on every system.
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


def _client(address: str) -> Any:
    if not address.strip():
        raise DataError("--scheduler takes the address that `dask scheduler` prints.")
    try:
        from distributed import Client
    except ImportError:
        raise DataError('--scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(
            f'No Dask scheduler answers at "{address}": {str(error).rstrip(".")}. '
            "Give the address that `dask scheduler` prints."
        ) from None


def _follow_parent() -> None:
    """Leave Ctrl-C to the command, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
