"""What a set of runs has exercised, so that a pass is known not to be empty."""

from collections import Counter
from collections.abc import Sequence

from benchmarks.simulation import Result
from benchmarks.simulation.combinations import COMBINATIONS

_DECISIONS = {
    "releases": "release:",
    "releases_by_a_model": "model",
    "split_orders": "release:split",
    "waits_for_an_opening": "hold:warehouse_shut",
    "releases_at_an_opening": "release:opening",
    "releases_at_closing_time": "release:closing",
    "releases_at_a_cutoff": "release:cutoff",
    "waits_for_a_recall": "hold:awaiting_stock",
    "rejections": "reject:",
    "rejections_for_a_store_that_is_off": "reject:store_off",
    "acceptances_in_part": "accept:in_part",
    "assignments": "assign:",
    "cancellations_for_want_of_stock": "cancel:",
    "shortages_after_a_release": "notice:out_of_stock_after_release",
    "dispatches": "dispatch:",
}
"""By the start of their action and reason."""


def coverage(results: Sequence[Result]) -> dict[str, int]:
    decisions = sum((Counter(result.decisions) for result in results), Counter[str]())
    return {
        "combinations": len({result.combination for result in results}),
        "of_combinations": len(COMBINATIONS),
        **{name: sum(n for kind, n in decisions.items() if kind.startswith(at)) for name, at in _DECISIONS.items()},
        "stock_checks": sum(result.stock_checks for result in results),
    }
