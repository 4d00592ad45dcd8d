"""The size of a report and the time to write it: `python -m benchmarks.reporting [CASE ...]`.

The time is that of `explore report` from the shell prompt, with its kernels compiled, and memory is its peak. Exits
with status 1 if a report is over 2 MB or, except for the year of seconds, takes over 10 s.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import xarray as xr

from benchmarks.timing import watched
from benchmarks.validation.common import table

EXPLORE = (sys.executable, "-m", "explorer")
MOST_BYTES, MOST_SECONDS = 2_000_000, 10

CASES = {
    "template": "battery_sizing --generations 4",
    "large_front": "peak_shaving --population 128 --generations 45",
    "minutes": "pv_firming --population 32 --generations 8",
    "seconds": "ramp_smoothing --set step=1s --set uncertainty.days=2 --set uncertainty.holdout=16 --scenarios 4 "
    "--population 16 --generations 2",
}


def main(names: list[str]) -> int:
    rows, held = [], True
    with tempfile.TemporaryDirectory() as folder:
        for name in names or CASES:
            run = Path(folder) / name
            subprocess.run([*EXPLORE, "run", *CASES[name].split(), "--out", str(run)], check=True, capture_output=True)
            seconds, peak, _ = watched([*EXPLORE, "report", str(run)], look_s=0.02)
            size, designs = (run / "report.html").stat().st_size, xr.load_dataset(run / "front.nc").sizes["design"]
            rows.append((name, f"{designs:,}", f"{size / 1e6:.2f}", f"{seconds:.1f}", f"{peak / 1e6:,.0f}"))
            held &= size < MOST_BYTES and (seconds < MOST_SECONDS or name == "seconds")
    print(table(("Case", "Designs on the front", "Report, MB", "Time, s", "Memory, MB"), rows))
    return 0 if held else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
