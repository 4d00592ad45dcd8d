"""How a batch of designs × scenarios is cut into tasks. The cut changes how long it takes, and never a result."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

BLOCK = 16  # Designs that a kernel steps side by side.
_SENDING_S = 0.003  # What each task costs the client and the scheduler, who deal with one at a time.
_LONGEST_S = 2.0  # So that a slow or lost worker holds nobody up for long.
_SHORTEST_S = 0.025  # For each thread, since the Python that sets a piece up keeps all of them waiting.
_MOST_SAMPLES = 4_000_000  # In one task's result: 32 MB.


@dataclass(frozen=True)
class Piece:
    designs: slice
    scenarios: slice

    @property
    def blocks(self) -> int:
        return blocks(self.designs.stop - self.designs.start) * int(self.scenarios.stop - self.scenarios.start)


def blocks(designs: int) -> int:
    return math.ceil(designs / BLOCK)


def pieces(designs: int, scenarios: int, metrics: int, threads: int, block_s: float) -> list[Piece]:
    """`block_s` is the time of one block of designs in one scenario.

    Scenarios are divided before designs, so that each is made once and, in a search, stays on one worker.
    """
    seconds = blocks(designs) * scenarios * block_s
    least = math.ceil(designs * scenarios * metrics / _MOST_SAMPLES)
    rounds = math.ceil(max(seconds / max(_LONGEST_S, 4 * _SENDING_S * threads), least) / threads)
    # n tasks take seconds / n + n · _SENDING_S, which is least at this n.
    worthwhile = int(math.sqrt(seconds / _SENDING_S))
    wanted = max(1, min(rounds * threads, max(worthwhile, least), blocks(designs) * scenarios))

    def longest(across: int) -> int:
        """Blocks in the largest task, with the designs in so many parts."""
        return math.ceil(blocks(designs) / across) * math.ceil(scenarios / min(scenarios, wanted // across))

    across = min(range(1, min(wanted, blocks(designs)) + 1), key=longest)
    rows = [min(designs, BLOCK * edge) for edge in _edges(blocks(designs), across)]
    columns = _edges(scenarios, min(scenarios, wanted // across))
    return [Piece(slice(*these), slice(*those)) for those in pairwise(columns) for these in pairwise(rows)]


def dwindling(even: Iterable[Piece], threads: int, block_s: float) -> list[Piece]:
    """Cut again for threads that take them in turn: each is a share of what is left.

    So the threads finish together, and they seldom reach the Python before and after a kernel at the same time.
    """
    waiting, found = deque(even), list[Piece]()
    left = sum(piece.blocks for piece in waiting)
    least = _SHORTEST_S * threads / max(block_s, 1e-9) if threads > 1 else left
    while waiting:
        first, *rest = _cut(waiting.popleft(), max(least, left / (2 * threads)))
        waiting.extendleft(rest)
        found.append(first)
        left -= first.blocks
    return found


def _cut(piece: Piece, wanted: float) -> list[Piece]:
    """So many blocks from its start and the rest, unless that would leave less than half as many."""
    designs, scenarios, share = piece.designs, piece.scenarios, wanted / piece.blocks
    if share > 2 / 3:
        return [piece]
    if scenarios.stop - scenarios.start > 1:
        edge = scenarios.start + max(1, round(share * (scenarios.stop - scenarios.start)))
        return [Piece(designs, slice(scenarios.start, edge)), Piece(designs, slice(edge, scenarios.stop))]
    if piece.blocks > 1:
        edge = designs.start + BLOCK * max(1, round(wanted))
        return [Piece(slice(designs.start, edge), scenarios), Piece(slice(edge, designs.stop), scenarios)]
    return [piece]


def _edges(count: int, parts: int) -> list[int]:
    return [count * part // parts for part in range(parts + 1)]


def guessed_block_s(simple_steps: float) -> float:
    """What one block takes in one scenario. Only until the first tasks have been timed."""
    return 4e-9 * BLOCK * simple_steps
