"""Evaluating designs on this machine.

Kernels release the GIL, so threads share one copy of the problem and start at once. Where the Python around the
kernels keeps them waiting for each other, a long search moves on to a process for each worker.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing

import psutil

from explorer.cluster import tasks, worker
from explorer.cluster.execution import Cluster, Samples, Spread, part
from explorer.cluster.local import LocalWorkers, default_workers
from explorer.cluster.worker import Outcome, Task
from explorer.problem.settings import Columns
from explorer.study.study import Study

PROCESSES_START_S = 5.0
_TOLERATED_WAIT = 0.1  # Of the time.
_STOPPING_S = 5


class Threads(Spread):
    """The calling thread is one of the `count`."""

    def __init__(self, study: Study, count: int) -> None:
        super().__init__(study)
        self.study, self.count = study, count
        self.lost_s = 0.0  # Of the last batch: how long a thread waited, on average, while a core was idle.

    def _performed(self, whole: Task) -> Iterator[tuple[tasks.Piece, Outcome]]:
        even = tasks.pieces(whole.size, len(whole.numbers), len(whole.metrics), self.count, self.block_s)
        pieces = tasks.dwindling(even, self.count, self.block_s)
        waiting, faults, waits_s = deque(pieces), list[BaseException](), list[float]()
        done: list[tuple[tasks.Piece, Outcome]] = []

        def work() -> None:
            started, used = time.perf_counter(), time.thread_time()
            try:
                while (piece := _next(waiting)) is not None:
                    done.append((piece, worker.outcome(self.study, part(whole, piece))))
            except BaseException as fault:
                waiting.clear()
                faults.append(fault)
            waits_s.append(time.perf_counter() - started - (time.thread_time() - used))

        others = [threading.Thread(target=work, daemon=True) for _ in range(min(self.count, len(pieces)) - 1)]
        idle_s = psutil.cpu_times().idle
        try:
            for thread in others:
                thread.start()
            work()
            for thread in others if not faults else ():
                thread.join()
        finally:
            waiting.clear()
            deadline = time.monotonic() + _STOPPING_S
            for thread in filter(threading.Thread.is_alive, others):
                thread.join(max(0, deadline - time.monotonic()))
        if faults:
            raise faults[0]
        self.lost_s = min(math.fsum(waits_s), psutil.cpu_times().idle - idle_s) / len(waits_s) if others else 0
        return iter(done)


def _next(waiting: deque[tasks.Piece]) -> tasks.Piece | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


class Machine:
    """On threads, until their waiting has cost as much time as it takes to start processes."""

    def __init__(self, study: Study, workers: int | None = None) -> None:
        self.threads = Threads(study, workers or default_workers())
        self.cluster: Cluster | None = None
        self._stack = ExitStack()
        self._spent_s = self._lost_s = self._worst_s = 0.0

    def close(self) -> None:
        self._stack.close()

    @property
    def outgrown(self) -> bool:
        lost_s = self._lost_s - self._worst_s  # One long wait is that for the compiler.
        return lost_s > max(PROCESSES_START_S, _TOLERATED_WAIT * self._spent_s)

    def sample(self, columns: Columns, size: int, numbers: Sequence[int], seed: int, metrics: Sequence[str]) -> Samples:
        if self.cluster is None and self.outgrown:
            processes = self._stack.enter_context(LocalWorkers(self.threads.count))
            client = self._stack.enter_context(processes.client())
            self.cluster = self._stack.enter_context(closing(Cluster(client, self.threads.study)))
        if self.cluster is not None:
            return self.cluster.sample(columns, size, numbers, seed, metrics)
        started = time.perf_counter()
        found = self.threads.sample(columns, size, numbers, seed, metrics)
        self._spent_s += time.perf_counter() - started
        self._lost_s += self.threads.lost_s
        self._worst_s = max(self._worst_s, self.threads.lost_s)
        return found
