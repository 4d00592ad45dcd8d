"""The shipped studies, from the prompt to the finished report: `python -m benchmarks.studies [--warm] [NAME ...]`.

A first run starts with no compiled kernel; the second finds them cached. Memory is the peak of the resident memory
summed over the command and its workers. Python starting up alone is timed beside `explore --help`.
`--warm` keeps the usual cache, and gives the best of three runs and how long its search took. It fails if
`peak_shaving` takes over 9 s.
"""

import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import xarray as xr

from benchmarks.timing import watched
from benchmarks.validation.common import table
from explorer import bundled

EXPLORE = (sys.executable, "-m", "explorer")
MOST_WARM_S = {"peak_shaving": 9}


def row(name: str) -> tuple[str, ...]:
    with tempfile.TemporaryDirectory() as folder:
        (first_s, first_bytes, _), (second_s, second_bytes, _) = (
            watched((*EXPLORE, "run", name, f"--out={folder}/{out}"), NUMBA_CACHE_DIR=f"{folder}/cache") for out in "ab"
        )
        with (
            xr.open_dataset(Path(folder, "b", "history.nc")) as history,
            xr.open_dataset(f"{folder}/b/front.nc") as front,
        ):
            sizes = (history.sizes["design"], front.sizes["scenario"], front.sizes["design"])
    figures = (f"{first_s:.0f}", f"{second_s:.0f}", f"{max(first_bytes, second_bytes) / 1e9:.2f}")
    return (f"`{name}`", *(f"{size:,}" for size in sizes), *figures)


def warm_row(name: str) -> tuple[str, ...]:
    """The phases are told apart by when their files were written."""
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        for out in (Path(folder, letter) for letter in "abc"):
            began = time.time()
            whole_s = watched((*EXPLORE, "run", name, "--out", str(out)))[0]
            ends = [(out / file).stat().st_mtime - began for file in ("problem.toml", "history.nc", "front.nc")]
            runs.append((whole_s, *(end - start for start, end in pairwise([0, *ends, whole_s]))))
    return (f"`{name}`", *(f"{seconds:.1f}" for seconds in min(runs)))


def quickest_s(*command: str) -> float:
    def once() -> float:
        began = time.perf_counter()
        subprocess.run(command, capture_output=True, check=True)
        return time.perf_counter() - began

    return min(once() for _ in range(5))


def main() -> None:
    if "--warm" in sys.argv:
        names = [name for name in sys.argv[1:] if name != "--warm"] or bundled.problems()
        rows = {name: warm_row(name) for name in names}
        print(table(("Study", "Whole command, s", "Start", "Search", "Hold-out", "Report"), rows.values()))
        sys.exit(any(float(rows[name][1]) > most_s for name, most_s in MOST_WARM_S.items() if name in rows))
    header = ("Study", "Designs", "Scenarios", "On the front", "First run, s", "Second run, s", "Memory, GB")
    print(table(header, map(row, sys.argv[1:] or bundled.problems())))
    help_s, bare_s = quickest_s(*EXPLORE, "--help"), quickest_s(sys.executable, "-c", "pass")
    print(f"\n`explore --help` takes {help_s:.2f} s, of which starting Python is {bare_s:.2f} s.")


if __name__ == "__main__":
    main()
