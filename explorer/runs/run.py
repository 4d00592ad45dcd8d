"""A run folder, opened for reading."""

import json
import os
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from explorer.cluster.execution import Here
from explorer.errors import InputError, Note
from explorer.problem.designs import as_written
from explorer.problem.schema import KEYS
from explorer.runs import datasets, folder, fronts, tables
from explorer.runs.checkpoint import Checkpoint
from explorer.runs.recording import Ending
from explorer.runs.remarks import NearestMiss
from explorer.search.history import History
from explorer.search.scoring import Goal, goals
from explorer.study.study import Study
from explorer.version import CORRECTED_IN, STRATEGIES_CORRECTED_IN


class Run:
    """A search's results, as they stood when it was opened. Of an unfinished one, those of its last checkpoint."""

    def __init__(self, path: str | os.PathLike[str], ending: Ending | None = None) -> None:
        """The `ending` that has just been written there saves reading it back."""
        self.path = Path(path).expanduser()
        self.manifest = folder.read_manifest(self.path)
        self.problem: Study = ending.study if ending else folder.read_study(self.path, self.manifest)
        self._checkpoint = Checkpoint(self.path.absolute(), self.problem.problem)
        self.finished = ending is not None
        if ending:
            self.front, self._history = ending.front, ending.history
        elif (self.path / folder.HISTORY).exists() and (self.path / folder.FRONT).exists():
            with folder.opened(self.path / folder.FRONT) as front:
                self.finished = self._is_final(front.attrs)
                if self.finished:
                    self.front = front.load()
        if not self.finished:
            self._history = self._checkpoint.history()
        # Parsing it is slow and often needless, but it must be the file that goes with this front.
        self._history_file = folder.read(self.path / folder.HISTORY) if self.finished and not ending else None

    def _is_final(self, state: dict[Any, Any]) -> bool:
        self._checkpoint.refuse_other_problem(state["problem"])
        extended = state["generations_planned"] != self.problem.problem["search.generations"]
        return bool(state["finished"]) and not extended and not self._checkpoint.path(state["generations"] + 1).exists()

    def __repr__(self) -> str:
        state = "" if self.finished else "unfinished "
        return f"<{state}run {str(self.path)!r}: {self.front.sizes['design']:,} designs on the front>"

    @cached_property
    def _history(self) -> History:
        return self._checkpoint.history(int(self.front.attrs["generations"]))

    @cached_property
    def front(self) -> xr.Dataset:
        """The feasible designs that no other beats, sorted by the first objective, best first."""
        plan = "" if self.manifest.points else f" of {self.problem.problem['search.generations']:,}"
        note = Note(f"The run is unfinished: this is its front after {self._history.generations:,}{plan} generations.")
        return fronts.assemble(self.problem, self._history, self._checkpoint, Here(self.problem), notes=[note])

    @cached_property
    def history(self) -> xr.Dataset:
        """Every design evaluated."""
        if self._history_file is None:
            return datasets.history_dataset(self._history)
        with folder.opened(self.path / folder.HISTORY, self._history_file) as history:
            return history.load()

    @cached_property
    def convergence(self) -> xr.Dataset:
        """`hypervolume`, `front_size` and `evaluations` along `generation`, before any hold-out test."""
        return datasets.convergence_dataset(self._history)

    @property
    def objectives(self) -> tuple[Goal, ...]:
        """The problem's objectives, then its ranged confidences: each with `name` and `sense`."""
        return goals(self.problem.problem)

    @property
    def search_notes(self) -> tuple[Note, ...]:
        return tuple(Note(**note) for note in json.loads(self.front.attrs["notes"]))

    @property
    def notes(self) -> tuple[Note, ...]:
        """The study's, then the search's."""
        text = (
            f"Version {self.manifest.version} began this run, and results have been corrected since. Its stored "
            "figures can differ from those simulated now. Run the problem again before you rely on it."
        )
        return (*self.problem.notes, *self.search_notes, *([Note(text, warning=True)] if self.outdated else []))

    @property
    def outdated(self) -> bool:
        """Whether what it has stored may not be what this release would simulate."""
        own = (STRATEGIES_CORRECTED_IN.get(strategy.name, ()) for strategy in self.problem.problem.strategies)
        return tuple(map(int, re.findall(r"\d+", self.manifest.version))) < max([CORRECTED_IN, *own])

    @property
    def nearest_miss(self) -> NearestMiss | None:
        """None unless the front is empty. As text, it names the design and what it breaks."""
        written = json.loads(self.front.attrs["nearest_miss"])
        return written and NearestMiss(**written)

    def table(self) -> pd.DataFrame:
        """One row for each design on the front: its variables, the sizes of its parts, and its figures."""
        return tables.table(self.problem.problem, self.front)

    def design(self, number: int) -> dict[str, Any]:
        """The variables of the front's design by dotted key; None for those without effect."""
        size = self.front.sizes["design"]
        if not 0 <= number < size:
            remedy = f"Give a number from 0 to {size - 1}" if size else "Its front is empty"
            raise InputError(f"{self.path} has no design {number}. {remedy}")
        design = {key: as_written(key, self.front[key].to_numpy()[number]) for key in self.problem.problem.variables}
        return {key: v == "true" if v and KEYS[key].kind == "flag" else v for key, v in design.items()}
