"""The stopwatches that the benchmarks share."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import psutil

_LOOK_S = 0.4  # Each look at the memory takes about 2 ms of a core that the command could use.


def best_s(work: Callable[[], object], repeats: int = 1) -> float:
    """The least CPU time that the work takes in so many tries."""
    spent = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        spent.append(time.process_time() - began)
    return min(spent)


def _resident_bytes(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total


def watched(command: Sequence[str], look_s: float = _LOOK_S, **variables: str) -> tuple[float, int, str]:
    """A command's seconds, the peak of the resident bytes of it and its workers, and what it printed."""
    environment = os.environ | variables
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    began, seen, ended = time.perf_counter(), [0], threading.Event()
    process = psutil.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    def look() -> None:
        while not ended.wait(look_s):
            seen.append(_resident_bytes(process))

    threading.Thread(target=look, daemon=True).start()
    text = process.communicate()[0]
    ended.set()
    if process.returncode:
        sys.exit(text)
    return time.perf_counter() - began, max(seen), text
