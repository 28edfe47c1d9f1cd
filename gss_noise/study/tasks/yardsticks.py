"""What a cascade's error is held against."""

from typing import Any

from ...channels.base import Channel
from ...errors import InputError, collected_warnings
from ...protocol.cascade import Cascade
from ...yardsticks.bounds import precision_bound, standard_quantum_limit
from ..keys import Settings


def yardsticks(budget: int, settings: Settings, noise: list[Channel], cascade: Cascade | None) -> dict[str, Any]:
    """The bound, the best case and the standard quantum limit. One that does not exist for this noise is None."""
    return {
        "bound": precision_bound(budget, noise),
        "best_case": None,
        "sql": _if_any(standard_quantum_limit, budget, noise),
    }


def _if_any(yardstick: Any, *arguments: Any, **keywords: Any) -> float | None:
    # What a yardstick doubts says nothing about the cascade.
    with collected_warnings():
        try:
            return yardstick(*arguments, **keywords)
        except InputError:
            return None
