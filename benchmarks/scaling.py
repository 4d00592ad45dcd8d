"""How a search's time and memory grow with its size, and how far more cores help.

Run `python -m benchmarks.scaling [workers] [tenfold] [cores] [--seconds N]` on a quiet machine with two cores or more.
`workers` and `tenfold` time whole `explore run` commands, and fail if they miss their targets. `cores` measures the
parts of a generation here, and works out from them what larger clusters would do.
"""

import argparse
import logging
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

import explorer
from benchmarks.timing import watched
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
LAPS = 5
COLUMNS = ("Whole command, s", "Generations after the first, s", "Peak memory, GB")
CORES = (16, 128, 1000)
SETTINGS = ((64, 16, 1), (256, 64, 1), (1024, 256, 1), (64, 16, 30), (256, 64, 30), (1024, 256, 30))


class Searched(NamedTuple):
    whole_s: float
    generations_s: np.ndarray  # Each after the first.
    peak_bytes: int

    def cells(self):
        return f"{self.whole_s:.1f}", f"{self.generations_s.sum():.2f}", f"{self.peak_bytes / 1e9:.2f}"


def searched(workers, population, generations, scenarios, *settings):
    with tempfile.TemporaryDirectory() as folder:
        flags = {"workers": workers, "population": population, "generations": generations, "scenarios": scenarios}
        command = [sys.executable, "-m", "explorer", "run", PROBLEM, f"--out={folder}/run"]
        command += [f"--{name}={value}" for name, value in flags.items()] + [f"--set={text}" for text in settings]
        seconds, peak, text = watched(command)
        saved = sorted(path.stat().st_mtime for path in Path(folder, "run", "checkpoint").glob("*.npz"))
        if len(saved) != generations:
            raise RuntimeError(text)
        return Searched(seconds, np.diff(saved), peak)


def best(runs):
    """Of runs of one search. Other users of the processor come and go, so each generation has its own best."""
    whole_s, generations_s, peaks = zip(*runs, strict=True)
    return Searched(min(whole_s), np.min(generations_s, axis=0), max(peaks))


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
    laps = [[searched(count, population, generations, scenarios, few) for count in (1, 2)] for _ in range(LAPS)]
    one, two = map(best, zip(*laps, strict=True))
    print("### Two workers\n")
    print(f"`{PROBLEM}`, {population} designs × {generations} generations × {scenarios} scenarios.\n")
    print(table(("Workers", *COLUMNS), [(1, *one.cells()), (2, *two.cells())]), end="\n\n")
    speedup = one.generations_s.sum() / two.generations_s.sum()
    print(
        f"Two workers search {speedup:.2f} times as fast (at least {LEAST_SPEEDUP}: {holds(speedup >= LEAST_SPEEDUP)})."
    )
    print(f"With start-up and the report it is {one.whole_s / two.whole_s:.2f} times.\n")
    return speedup >= LEAST_SPEEDUP


def tenfold(*_):
    cases = {
        "64 designs × 6 generations × 16 scenarios × 35,136 steps": (64, 6, 16),
        "10 × population": (640, 6, 16),
        "10 × generations": (64, 51, 16),  # The first is not timed.
        "10 × scenarios": (64, 6, 160),
        "10 × steps": (64, 6, 16, "step=90s"),
    }
    laps = [[searched(1, *case, "uncertainty.holdout=16") for case in cases.values()] for _ in range(2)]
    found, budget = list(map(best, zip(*laps, strict=True))), MAIN_BYTES + local.WORKER_BYTES
    growths = [one.generations_s.sum() / found[0].generations_s.sum() for one in found]
    rows = [(name, *one.cells(), f"{growth:.1f}") for name, one, growth in zip(cases, found, growths, strict=True)]
    print("### Ten times the work, on one worker\n")
    print(table(("Search", *COLUMNS, "Growth"), rows), end="\n\n")
    linear, bounded = max(growths) <= MOST_GROWTH, all(one.peak_bytes <= budget for one in found)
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
