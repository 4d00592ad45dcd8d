"""What makes the `explore` command start and end sooner. It is for that process alone, never for a library's user."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_DASK = ("dask", "distributed")
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # Parameters of glibc's `mallopt`.
_modules: dict[str, Any] = sys.modules  # None there stands for a package that is not installed.
_thresholds: list[tuple[int, int, int]] = []


@contextmanager
def lean() -> Iterator[None]:
    """Hides dask until `need_dask`: wherever xarray finds it, it imports all of it to ask if an array is dask's."""
    # Work is spread over the cores already, and no matrix here is large enough to repay starting threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _reuse_memory()
    if not any(name in _modules for name in _DASK):
        _modules.update(dict.fromkeys(_DASK))
    _thresholds.append(gc.get_threshold())
    gc.set_threshold(50_000)  # Importing makes many objects and no garbage.
    switch_s = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)  # A thread needs the GIL only briefly between two kernels, and should get it soon.
    try:
        yield
    finally:
        sys.setswitchinterval(switch_s)
        started()
        gc.unfreeze()
        need_dask()


def _reuse_memory() -> None:
    """glibc would hand each batch's arrays back to the system, which costs threads a twentieth of their time."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 64 * 2**20)


def started() -> None:
    """Before long work: garbage is collected as usual again, but what has been imported is not searched for it."""
    if _thresholds:
        gc.freeze()
        gc.set_threshold(*_thresholds.pop())


def need_dask() -> None:
    for name in _DASK:
        if name in _modules and _modules[name] is None:
            del _modules[name]
