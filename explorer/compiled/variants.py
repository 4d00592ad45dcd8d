"""Functions that the compiler chooses by a block's fields, so that a kernel holds only the code that it needs."""

import hashlib
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload

from explorer.compiled.fragments import FragmentCompiler


def _mangling(record: types.Record) -> tuple[str, tuple[str]]:
    return "Record", (hashlib.sha256(record.name.encode()).hexdigest()[:12],)


# numba names machine code after the order in which a process met each record. Variants of a kernel that two processes
# have compiled could then share a name, and a third that loads both would run the wrong one.
types.Record.mangling_args = property(_mangling)  # type: ignore[assignment, method-assign]


def by_field(field: str, having: Any, lacking: Any) -> Callable[..., Any]:
    """Stands for `having` where its first argument is a block with this field, and for `lacking` elsewhere.

    Both are `inlined`, or both `called`. The one that is not chosen is never compiled.
    """

    def chosen(*arguments: Any) -> Any:
        raise TypeError(f"only kernels can call {lacking.__name__} or {having.__name__}")

    def choose(block: Any, *rest: Any) -> Any:
        return (having if field in block.record.fields else lacking).py_func

    options: Any = {name: value for name, value in lacking.targetoptions.items() if name != "nopython"}
    overload(chosen, jit_options=options | {"pipeline_class": FragmentCompiler}, strict=False)(choose)
    return chosen
