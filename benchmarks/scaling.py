"""How a search's time and memory grow with its size, and how far more cores help.

Run `python -m benchmarks.scaling [workers] [tenfold] [cores] [--seconds N]` on a quiet machine with two cores or more.
`workers` and `tenfold` time whole `explore run` commands, and fail if they miss their targets. `cores` measures the
parts of a generation here, and works out from them what larger clusters would do.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil

import explorer
from benchmarks.validation.common import holds, table
from explorer.cluster import local, tasks
from explorer.cluster.execution import Cluster, Here
from explorer.runs.checkpoint import Checkpoint
from explorer.runs.recording import with_search
from explorer.search import loop
from explorer.search.history import History
from explorer.search.space import Space

PROBLEM = "peak_shaving"
LEAST_SPEEDUP, MOST_GROWTH = 1.9, 12
MAIN_BYTES = 1_000_000_000  # The budget of the process that runs the search, beside its worker's.
CORES = (16, 128, 1000)
SETTINGS = ((64, 16, 1), (256, 64, 1), (1024, 256, 1), (64, 16, 30), (256, 64, 30), (1024, 256, 30))

# `explore`, with a stopwatch round the kernel, summed over the threads.
TIMED = """
import atexit, functools, os, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from explorer.cli import main
from explorer.systems.site import kernel
advancing, spent = kernel.advancing, []
def timed(advance, *arguments):
    started = time.perf_counter()
    try:
        return advance(*arguments)
    finally:
        spent.append(time.perf_counter() - started)
kernel.advancing = lambda *variant: functools.partial(timed, advancing(*variant))
atexit.register(lambda: print(sum(spent)))
main()
"""


def searched(workers, population, generations, scenarios, *settings, timed=False):
    """Seconds in all, in the generations after the first, and in the kernel; and the peak bytes of all processes."""
    with tempfile.TemporaryDirectory() as folder:
        flags = {"workers": workers, "population": population, "generations": generations, "scenarios": scenarios}
        command = [sys.executable, *(("-c", TIMED) if timed else ("-m", "explorer")), "run", PROBLEM]
        command += [f"--{name}={value}" for name, value in flags.items()] + [f"--set={text}" for text in settings]
        log, peak, started = Path(folder, "log"), 0, time.perf_counter()
        with log.open("w", encoding="utf-8") as file:
            process = psutil.Popen([*command, f"--out={folder}/run"], stdout=file, stderr=subprocess.STDOUT)
            while process.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children()]))
                time.sleep(0.1)
        seconds, text = time.perf_counter() - started, log.read_text(encoding="utf-8")
        saved = sorted(path.stat().st_mtime for path in Path(folder, "run", "checkpoint").glob("*.npz"))
        if len(saved) != generations or not Path(folder, "run", "front.nc").exists():
            raise RuntimeError(text)
        return seconds, saved[-1] - saved[0], float(text.split()[-1]) if timed else None, peak


def median_s(action, repeats=7):
    action()  # Loads the kernels and makes the scenarios.
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def sampler(evaluator, study, designs, scenarios):
    space = Space(study.problem)
    columns = space.columns(space.from_unit(space.covering(designs, np.random.default_rng(0))))
    return lambda: evaluator.sample(columns, designs, range(scenarios), 1, study.problem.metrics)


def task_costs(study):
    """Seconds to set a task up, and for one block of designs in one scenario."""
    one, many = (median_s(sampler(Here(study), study, 64, scenarios)) for scenarios in (1, 17))
    block_s = (many - one) / (16 * tasks.blocks(64))
    return max(0, one - tasks.blocks(64) * block_s), block_s


def workers(study, seconds):
    population, scenarios, few = 256, 128, "uncertainty.holdout=4"
    generations = max(3, round(seconds / (task_costs(study)[1] * tasks.blocks(population) * scenarios)))
    searched(1, 16, 1, 1, few)  # Compiles what the report needs.
    one, two = (searched(count, population, generations, scenarios, few, timed=True) for count in (1, 2))
    print(
        f"### Two workers\n\n`{PROBLEM}`, {population} designs × {generations} generations × {scenarios} scenarios.\n"
    )
    rows = [
        (count, f"{whole_s:.1f}", f"{search_s:.1f}", f"{kernel_s:.1f}", f"{peak / 1e9:.2f}")
        for count, (whole_s, search_s, kernel_s, peak) in enumerate((one, two), 1)
    ]
    header = ("Workers", "Whole command, s", "Generations after the first, s", "In the kernel, s", "Peak memory, GB")
    print(table(header, rows), end="\n\n")
    faster = one[1] / two[1] >= LEAST_SPEEDUP
    print(
        f"Two workers search {one[1] / two[1]:.2f} times as fast (at least {LEAST_SPEEDUP}: {holds(faster)}).", end=" "
    )
    print(f"With start-up and the report it is {one[0] / two[0]:.2f} times.\n")
    return faster


def tenfold(*_):
    cases = {
        "64 designs × 6 generations × 16 scenarios × 35,136 steps": (64, 6, 16),
        "10 × population": (640, 6, 16),
        "10 × generations": (64, 51, 16),  # The first is not timed.
        "10 × scenarios": (64, 6, 160),
        "10 × steps": (64, 6, 16, "step=90s"),
    }
    found = {name: searched(1, *case, "uncertainty.holdout=16") for name, case in cases.items()}
    base_s, budget = next(iter(found.values()))[1], MAIN_BYTES + local.WORKER_BYTES
    rows = [
        (name, f"{whole_s:.1f}", f"{search_s:.2f}", f"{search_s / base_s:.1f}", f"{peak / 1e9:.2f}")
        for name, (whole_s, search_s, _, peak) in found.items()
    ]
    print("### Ten times the work, on one worker\n")
    header = ("Search", "Whole command, s", "Generations after the first, s", "Growth", "Peak memory, GB")
    print(table(header, rows), end="\n\n")
    linear = all(search_s <= MOST_GROWTH * base_s for _, search_s, _, _ in found.values())
    bounded = all(peak <= budget for *_, peak in found.values())
    print(f"Growth of at most {MOST_GROWTH}: {holds(linear)}. Memory within {budget / 1e9:g} GB: {holds(bounded)}.\n")
    return linear and bounded


def serial_s(study, population):
    """What a generation costs beside its evaluation: breeding, ranking and the checkpoint."""
    study = with_search(study, {"search.population": population, "search.generations": 9})
    spent, stamps = [], []

    class Timed(Here):
        def sample(self, *arguments):
            started = time.perf_counter()
            samples = super().sample(*arguments)
            spent.append(time.perf_counter() - started)
            return samples

    with tempfile.TemporaryDirectory() as folder:
        save = Checkpoint(Path(folder), study.problem).save
        loop.advance(study, History(study.problem), Timed(study), save, lambda _: stamps.append(time.perf_counter()))
    return float(np.median(np.diff(stamps) - spent))


def dask_costs(study):
    """Seconds for a round trip, and for each further task. The worker's part counts too, so these are high."""
    with local.LocalWorkers(1) as machine, machine.client() as client, closing(Cluster(client, study)) as cluster:

        def overhead_s(count):
            def spread():
                cluster.block_s = 1e3  # Makes one task of each scenario.
                sampler(cluster, study, 16, count)()

            return median_s(spread) - count * median_s(sampler(Here(study), study, 16, 1))

        one, many = overhead_s(1), overhead_s(33)
    return one, (many - one) / 32


def cores(study, _):
    setup_s, block_s = task_costs(study)
    light = explorer.load_problem(PROBLEM, {"uncertainty.scenarios": 1})
    trip_s, sending_s = dask_costs(study)
    serial = {population: serial_s(light, population) for population in sorted({one[0] for one in SETTINGS})}
    parts = {
        "16 designs in one scenario of 35,136 steps": block_s,
        "Setting a task up, on its worker": setup_s,
        "A round trip through dask": trip_s,
        "Each further task, in the client and the scheduler": sending_s,
    } | {f"Breeding, ranking and saving {population:,} designs": s for population, s in serial.items()}
    print("### Where scaling stops\n")
    print(table(("Measured", "ms"), [(name, f"{1000 * s:.1f}") for name, s in parts.items()]), end="\n\n")

    def generation(population, scenarios, effort, count):
        pieces = tasks.pieces(population, scenarios, len(study.problem.metrics), count, effort * block_s)
        sizes = [piece.blocks for piece in pieces]
        rounds = -(-len(pieces) // count)
        working_s = rounds * setup_s + max(max(sizes), rounds * np.mean(sizes)) * effort * block_s
        return serial[population] + trip_s + (len(pieces) - 1) * sending_s + working_s, min(count, len(pieces))

    rows = []
    for setting in SETTINGS:
        alone_s, shared = generation(*setting, 1)[0], [generation(*setting, count) for count in CORES]
        name = f"{setting[0]:,} × {setting[1]}" + (
            f", {setting[2]} times the cost per scenario" if setting[2] > 1 else ""
        )
        rows.append((name, f"{alone_s:,.2f}", *(f"{alone_s / s:.1f} × ({used:,} used)" for s, used in shared)))
    print("Worked out from these figures, not run:\n")
    print(
        table(("Population × scenarios", "One core, s a generation", *(f"{n:,} cores" for n in CORES)), rows),
        end="\n\n",
    )
    return True


def main():
    sections = {section.__name__: section for section in (workers, tenfold, cores)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    parser.add_argument("--seconds", type=float, default=18, help="the length of the one-worker search")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    study = explorer.load_problem(PROBLEM)
    results = [sections[name](study, arguments.seconds) for name in arguments.sections or sections]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
