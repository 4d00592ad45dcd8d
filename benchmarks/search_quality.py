"""How good is the front? Against ten times the evaluations, the best known values, and other optimisers.

    python -m benchmarks.search_quality [--problems NAME ...] [--seeds N] [--first-seed N] [--peer-seeds N] [--full]

Nothing here depends on timing. It takes one to several minutes of one core for each problem, and far more with --full.
Exits with status 1 if any seed falls short of the reference's hypervolume, or is over 0.2 % from a best value.
"""

import argparse
import logging
import math
import sys

import numpy as np

import explorer
from explorer import bundled
from explorer.cluster.execution import Here
from explorer.runs.recording import with_search
from explorer.search import loop, scoring
from explorer.search.history import History
from explorer.search.pareto import Box, nondominated
from explorer.search.space import Space

EFFORT = 10  # Evaluations of the grid and of the random sample, over those of the search.
TOLERANCE = 0.002
SCENARIO_SEED = 0  # Every method and search seed meets the same scenarios, so that one reference serves all.
KEPT_SCENARIOS = 8  # Where a confidence, a percentile or a tail's mean would have no meaning on the record alone.
SCOUTS = 48  # The population of differential evolution.

# A small site problem, on which a grid is hard to beat: size, power, shaving depth and reserve, in 2,000 evaluations.
FOUR_VARIABLES = {"chp": None, "battery.technology": "lfp", "search.population": 50}
PROBLEMS = {name: (name, {}) for name in bundled.problems()} | {"four_variables": ("peak_shaving", FOUR_VARIABLES)}


def loaded(name, full):
    """The study, and what was cut from it. Records keep their length and searches their budget."""
    shipped, overrides = PROBLEMS[name]
    study = explorer.load_problem(shipped, overrides)
    written = study.problem.scenarios
    tails = any(objective.statistic.kind != "mean" for objective in study.problem.objectives)
    kept = min(written, KEPT_SCENARIOS) if tails or scoring.chance_constraints(study.problem) else 0
    if full or kept == written:
        return study, "nothing cut"
    cut = f"{kept} of its {written} scenarios" if kept else f"the record in place of {written} scenarios"
    return explorer.load_problem(shipped, overrides | {"uncertainty.scenarios": kept}), cut


class Log(Here):
    """Evaluates designs for any method, and keeps the feasible ones."""

    def __init__(self, study):
        super().__init__(study)
        self.space, self.count, self.kept = Space(study.problem), 0, []

    def sample(self, columns, size, numbers, seed, metrics):
        return super().sample(columns, size, numbers, SCENARIO_SEED, metrics)

    def evaluate(self, values):
        study, problem = self.study, self.study.problem
        samples = self.sample(self.space.columns(values), len(values), study.scenario_numbers(), None, problem.metrics)
        found = scoring.figures(problem, samples.values)
        failed = np.isin(np.arange(len(values)), list(scoring.undefined(problem, samples.values, found)))
        objectives = scoring.objectives(problem, found)
        violation = scoring.violation(scoring.excesses(problem, found), failed)
        self.keep(values, objectives, violation == 0)
        return objectives, violation

    def at(self, unit):
        return self.evaluate(self.space.from_unit(unit))

    def keep(self, values, objectives, feasible):
        self.count += len(values)
        self.kept.append((values[feasible], objectives[feasible]))

    @property
    def front(self):
        return front_of(np.concatenate([objectives for _, objectives in self.kept]))


def front_of(objectives):
    return objectives[nondominated(objectives, objectives[:, 0])]


def budget(study):
    return study.problem["search.population"] * study.problem["search.generations"]


def ours(log, seed):
    study = with_search(log.study, {"search.seed": seed})
    history = History(study.problem)
    loop.advance(study, history, log, lambda *_: None, lambda _: None)
    log.keep(history.values, history.objectives, history.feasible)


def grid(log, _):
    """The coarsest full grid with EFFORT times as many distinct designs, or else every design there is."""
    space, wanted, points = log.space, EFFORT * budget(log.study), 2
    while space.grid_size(points) < space.grid_size(math.inf) and (
        space.grid_size(points) < wanted or len(space.grid(points)) < wanted
    ):
        points += 1
    log.evaluate(space.grid(points))


def random_sample(log, seed):
    log.at(np.random.default_rng(seed).random((EFFORT * budget(log.study), len(log.space))))


def scout(log, goal, start, evaluations):
    """SciPy's differential evolution on one objective."""
    from scipy.optimize import differential_evolution

    def value(points):
        objectives, violation = log.at(points.T)
        return np.where(violation > 0, scoring.WORST * (2 + violation), objectives[:, goal])

    differential_evolution(
        value,
        [(-0.02, 1.02)] * len(log.space),  # A little beyond the cube, so that it can land on a bound.
        strategy="randtobest1bin",
        init=start,
        maxiter=evaluations // len(start),
        recombination=0.9,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=goal,
    )


def best_known(study, logs):
    """Each objective's best value by any method, after a search for it alone: afresh, then from the best designs."""
    log, random = Log(study), np.random.default_rng(0)
    log.kept = [found for other in logs for found in other.kept]
    for goal in range(len(scoring.goals(study.problem))):
        scout(log, goal, random.random((SCOUTS, len(log.space))), budget(study) * (1 if goal else 3))
        values, objectives = (np.concatenate(column) for column in zip(*log.kept, strict=True))
        best = log.space.to_unit(values[np.argsort(objectives[:, goal], kind="stable")[: 8 * SCOUTS : 8]])
        if len(best) >= 5:
            scout(log, goal, np.where(np.isnan(best), random.random(best.shape), best), budget(study))
    return log.front


def stock_pymoo(log, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Cube(Problem):
        def _evaluate(self, points, out):
            out["F"], out["G"] = log.at(points)

    problem = log.study.problem
    cube = Cube(n_var=len(log.space), n_obj=len(scoring.goals(problem)), n_ieq_constr=1, xl=0, xu=1)
    minimize(cube, NSGA2(problem["search.population"]), ("n_eval", budget(log.study)), seed=seed)


def optuna_nsga2(log, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem = log.study.problem
    sampler = optuna.samplers.NSGAIISampler(population_size=problem["search.population"], seed=seed)
    peer = optuna.create_study(directions=["minimize"] * len(scoring.goals(problem)), sampler=sampler)

    def suggested(trial, variable):
        if not (count := len(variable.choices)):
            return trial.suggest_float(variable.key, 0, 1)
        return (trial.suggest_categorical(variable.key, range(count)) + 0.5) / count

    while log.count < budget(log.study):
        trials = [peer.ask() for _ in range(problem["search.population"])]
        unit = np.array([[suggested(trial, variable) for variable in log.space.variables] for trial in trials])
        for trial, objectives, violation in zip(trials, *log.at(unit), strict=True):
            trial.set_constraint("violation", float(violation))
            peer.tell(trial, objectives.tolist())


OURS, REFERENCES = "Storage Explorer", {"Grid": grid, "Random sample": random_sample}
PEERS = {"pymoo NSGA-II": stock_pymoo, "Optuna NSGA-II": optuna_nsga2}


def logged(study, method, seed):
    log = Log(study)
    method(log, seed)
    return log


def compare(study, seeds, peer_seeds):
    """Print a table, and return whether every seed of our search met both aims."""
    logs = {OURS: [logged(study, ours, seed) for seed in seeds]}
    logs |= {name: [logged(study, peer, seed) for seed in seeds[:peer_seeds]] for name, peer in PEERS.items()}
    logs |= {name: [logged(study, method, 0)] for name, method in REFERENCES.items()}
    known = best_known(study, [log for runs in logs.values() for log in runs])
    box, best = Box.around(known), known.min(axis=0)
    reference = max(box.hypervolume(logs[name][0].front) for name in REFERENCES)
    scale = np.where(np.abs(best) > 1e-9 * box.width, np.abs(best), box.width)  # Nothing is a share of 0.
    names = " | ".join(f"`{goal.name}`" for goal in scoring.goals(study.problem))
    print(f"| Method | Seeds | Evaluations | Hypervolume | {names} |\n|---|{'--:|' * (3 + len(best))}")
    met = False
    for method, runs in logs.items():
        if not runs:
            continue
        fronts = [log.front for log in runs]
        volumes = np.array([box.hypervolume(front) / reference for front in fronts])
        gaps = np.array([(front.min(axis=0, initial=math.inf) - best) / scale for front in fronts])
        cells = [f"{volumes.mean():.5f} ({volumes.min():.5f})", *(f"{g.mean():.2%} ({g.max():.2%})" for g in gaps.T)]
        print(f"| {method} | {len(runs)} | {np.mean([log.count for log in runs]):,.0f} | {' | '.join(cells)} |")
        if method == OURS:
            wide, near = (volumes >= 1 - 1e-12).sum(), (gaps <= TOLERANCE).all(axis=1).sum()
            met = min(wide, near) == len(seeds)
    signs = [1 if goal.sense == "min" else -1 for goal in scoring.goals(study.problem)]
    print(f"| Best known | | | | {' | '.join(f'{value:.7g}' for value in signs * best)} |")
    print(f"\nOf {len(seeds)} seeds, {wide} reach the reference's hypervolume and {near} are within 0.2 % in all.\n")
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--peer-seeds", type=int, default=3, help="how many of them pymoo and Optuna get")
    parser.add_argument("--full", action="store_true", help="keep all of each problem's scenarios")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print("Mean (worst) over the seeds. Hypervolume is over the better of the grid's and the random sample's.")
    print("An objective's column is how far a method's best value falls short of the best known.\n")
    seeds, met = range(arguments.first_seed, arguments.first_seed + arguments.seeds), []
    for name in arguments.problems:
        study, cut = loaded(name, arguments.full)
        print(f"### `{name}` ({cut})\n")
        met.append(compare(study, seeds, arguments.peer_seeds))
        sys.stdout.flush()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
