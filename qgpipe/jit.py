"""The one place for numba's options and its on-disk cache."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable)


def compiled(function: Function) -> Function:
    """An entry point that Python calls: cached on disk, and run without the GIL."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """A helper that only compiled code calls."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))
