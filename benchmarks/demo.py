"""`make demo` as a newcomer meets it: `python -m benchmarks.demo`.

It runs in a fresh clone of the last commit, so with no environment and no compiled kernel, and without pip's cache. The
time to download depends on the line to the package index. The exit status is 1 if the whole takes too long.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.validation.common import holds, table

MOST_S = 60
_INHERITED = ("NUMBA_CACHE_DIR", "PYTHONPATH")


def main() -> int:
    environment = {name: value for name, value in os.environ.items() if name not in _INHERITED}
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "--quiet", Path(__file__).parents[1], folder], check=True)
        began = time.time()
        command = ["make", "--directory", folder, "demo"]
        subprocess.run(command, env=environment | {"PIP_NO_CACHE_DIR": "1"}, check=True, stdout=subprocess.DEVNULL)
        whole_s = time.time() - began
        installing_s = Path(folder, ".venv", "installed").stat().st_mtime - began
    seconds = [f"{s:.0f}" for s in (whole_s, installing_s, whole_s - installing_s)]
    print(table(("`make demo`, s", "Installing", "Compiling and running"), [seconds]))
    print(f"\nAt most {MOST_S} s: {holds(whole_s <= MOST_S)}.")
    return 0 if whole_s <= MOST_S else 1


if __name__ == "__main__":
    sys.exit(main())
