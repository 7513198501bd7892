"""Loops that run without Numba until it is worth its start-up time."""

import sys
import time
from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

_LOADING = 0.5  # seconds: about what it takes to import Numba and load compiled code
_COMPILING = 2.0  # seconds: about what it takes to compile one loop
_STEP = 4e-7  # seconds for one step of an interpreted loop
_ARRAY_STEP = 2e-8  # and for one where NumPy takes many at once
_LARGE = 700_000  # steps: a plant of some thousands of variables
_MOST_LARGE_CALLS = 5  # uncompiled; a reconciliation makes one, and its diagnosis two more

Loop = Callable[..., Any]


class Kernel:
    """Decorates a loop over arrays. Callers give `work`, a rough count of its steps.

    Compiled code is loaded, or made, once doing without has cost as much as that would, so a small
    problem does not wait for it. A large one that comes a sixth time is taken to keep coming.
    """

    _spent: ClassVar[float] = 0.0  # by all the loops

    def __init__(self, function: Loop, by_arrays: Loop | None = None) -> None:
        self.function, self.uncompiled = function, by_arrays or function
        self._step = _ARRAY_STEP if by_arrays else _STEP
        self._own_time, self._large_calls = 0.0, 0
        update_wrapper(self, function)

    @classmethod
    def beside(cls, by_arrays: Loop) -> Callable[[Loop], "Kernel"]:
        """Decorates a loop for which `by_arrays` stands in until it is compiled."""
        return partial(cls, by_arrays=by_arrays)

    def __call__(self, *arguments: Any, work: float) -> Any:
        """Run the loop, which has about `work` steps, in the way that should be quicker."""
        self._large_calls += work > _LARGE
        if self._repays_numba(work * self._step):
            Kernel._spent, self._own_time = _LOADING, _COMPILING
            return self.compiled(*arguments)
        started = time.thread_time()
        with np.errstate(all="ignore"):
            answer = self.uncompiled(*arguments)
        taken = time.thread_time() - started
        Kernel._spent, self._own_time = Kernel._spent + taken, self._own_time + taken
        return answer

    @cached_property
    def compiled(self) -> Any:
        """The loop under Numba, or as it is where there is no Numba."""
        try:
            from numba import njit
        except ImportError:
            return self.uncompiled
        try:
            return njit(self.function, cache=True, error_model="numpy", nogil=True)
        except RuntimeError:  # nowhere to keep the compiled code
            return njit(self.function, error_model="numpy", nogil=True)

    def _repays_numba(self, expected: float) -> bool:
        if self._own_time + expected >= _COMPILING or self._large_calls > _MOST_LARGE_CALLS:
            return True
        return Kernel._spent + expected >= _LOADING and self._is_on_disk

    @cached_property
    def _is_on_disk(self) -> bool:
        """Whether an earlier process has left compiled code, since the source last changed."""
        folder = getattr(getattr(self.compiled, "stats", None), "cache_path", None)
        if folder is None:
            return False
        source, version = Path(self.function.__code__.co_filename), sys.version_info
        pattern = f"{source.stem}.{self.function.__qualname__}-*.py{version[0]}{version[1]}*.nbi"
        changed = source.stat().st_mtime
        return any(index.stat().st_mtime >= changed for index in Path(folder).glob(pattern))
