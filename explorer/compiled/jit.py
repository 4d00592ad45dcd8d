"""How kernels are compiled: without the GIL, without fast-math, and cached on disk.

Without fast-math every operation rounds as written, so a result is the same on any processor and in any batch.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from explorer.compiled.digest import digest
from explorer.compiled.fragments import FragmentCompiler

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class _Files:
    """One file for each compiled signature, named after all that it depends on.

    numba's own index notices changes in the kernel's file only, and two processes that write it at once can mix it up.
    """

    folder: Path
    name: str
    function: Callable[..., Any]

    @cached_property
    def sources(self) -> str:
        """Not before the first call: only then is everything defined that the function names."""
        return digest(self.function)

    def _path(self, key: Any) -> Path:
        return self.folder / f"{self.name}.{self.sources}.{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.nbc"

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, compiled: Any) -> None:
        draft = self._path(key).with_suffix(f".{os.getpid()}.tmp")
        draft.write_bytes(dumps(compiled))
        draft.replace(self._path(key))
        for path in self.folder.glob(f"{self.name}.*.nbc"):
            if self.sources not in path.name:
                path.unlink(missing_ok=True)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = _Files(Path(self.cache_path), name, function)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """numba's key pickles what a closure binds, which differs from one process to the next."""
        return sig, codegen.magic_tuple()

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs only the time to compile again.
            super().save_overload(sig, data)


def kernel(function: F, variant: str = "") -> F:
    """Compile a function that Python calls. Closures of one function are cached side by side, by their `variant`."""
    if variant:  # The name also tells their machine code apart, once several are loaded into one process.
        function.__name__ += f"_{hashlib.sha256(variant.encode()).hexdigest()[:8]}"
        function.__qualname__ = function.__name__
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # No folder can be written: compile in each process instead.
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def _internal(function: F, *, inline: bool) -> F:
    # These allocate nothing, so they can do without reference counts, which cost an atomic operation per array.
    options: dict[str, Any] = {
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "forceinline": inline,
        "_nrt": False,
        "pipeline_class": FragmentCompiler,
    }
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def inlined(function: F) -> F:
    """Compile a function that only kernels call, into its callers. It cannot allocate or return arrays."""
    return _internal(function, inline=True)


def called(function: F) -> F:
    """Like `inlined`, for a function that is too large or too rarely used to be copied into its callers."""
    return _internal(function, inline=False)
