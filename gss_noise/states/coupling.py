"""One particle against the rest, for states that are invariant under permutations.

A block of total spin j splits into the last particle and a rest of spin j - 1/2 or j + 1/2. Loss and local noise both
follow from that split.
"""

from collections.abc import Iterator

import numpy as np

from .._checks import Array
from .blocks import Blocks
from .operators import descending_levels


def rests(n: int, two_j: int) -> Iterator[tuple[int, float]]:
    """Twice the spin of the other n - 1 particles, with its probability: the ratio of the two multiplicities."""
    if two_j > 0:
        yield two_j - 1, two_j * (n + two_j + 2) / (2 * n * (two_j + 1))
    if two_j < n:
        yield two_j + 1, (two_j + 2) * (n - two_j) / (2 * n * (two_j + 1))


def clebsch_gordan(two_j: int, two_rest: int, m: Array) -> tuple[Array, Array]:
    """<rest, m - s; 1/2, s | j, m> for s = +1/2 and s = -1/2."""
    plus, minus = np.sqrt(0.5 + m / (two_rest + 1)), np.sqrt(0.5 - m / (two_rest + 1))
    return (plus, minus) if two_j > two_rest else (-minus, plus)


def remove_particle(blocks: Blocks) -> Blocks:
    """Trace out one particle."""
    result: Blocks = {}
    for (n, two_j), block in blocks.items():
        for two_rest, chance in rests(n, two_j):
            up, down = (
                np.outer(c, chance * c) * block for c in clebsch_gordan(two_j, two_rest, descending_levels(two_j))
            )
            reduced = up[:-1, :-1] + down[1:, 1:] if two_rest < two_j else np.pad(up, (1, 0)) + np.pad(down, (0, 1))
            accumulate(result, {(n - 1, two_rest): reduced})
    return result


def flip_particle(blocks: Blocks) -> Blocks:
    """Apply sigma_z to one particle picked at random."""
    result: Blocks = {}
    for (n, two_j), block in blocks.items():
        for two_rest, chance in rests(n, two_j):
            for two_new in {two_rest + 1, two_rest - 1} - {-1}:
                shared = min(two_j, two_new)
                m = descending_levels(shared)
                (up, down), (new_up, new_down) = (clebsch_gordan(spin, two_rest, m) for spin in (two_j, two_new))
                kraus = new_up * up - new_down * down
                kept = block[1:-1, 1:-1] if shared < two_j else block
                flipped = np.outer(kraus, chance * kraus) * kept
                accumulate(result, {(n, two_new): np.pad(flipped, 1) if shared < two_new else flipped})
    return result


def accumulate(total: Blocks, blocks: Blocks, weight: float = 1.0) -> None:
    for key, block in blocks.items():
        total[key] = total[key] + weight * block if key in total else weight * block
