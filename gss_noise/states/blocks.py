"""The blocks of a density matrix, and the memory that they may take."""

from .._checks import Array
from ..errors import TooLargeError

# (number of particles, twice the total spin). The two are equal in the symmetric subspace.
BlockKey = tuple[int, int]
Blocks = dict[BlockKey, Array]

# A block of a user's state with no larger entry than this holds rounding errors only.
EMPTY = 1e-20
DEFAULT_MEMORY_LIMIT = 2e9
_WORKS_AT_ANY_SIZE = (
    "`moments` works at any size, and so do `phase_variance`, `predict` and `simulate(..., statistics='gaussian')`"
)


def require_memory(what: str, needed: float, limit: float, remedy: str = _WORKS_AT_ANY_SIZE) -> None:
    if needed > limit:
        raise TooLargeError(
            f"{what} would need at least {needed / 1e9:.3g} GB, above memory_limit = {limit / 1e9:.3g} GB; {remedy}"
        )
