"""One seller of two products: which to sell to whom, alone or bundled (Wei 2020, sections 3.4 and 3.6)."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

from policies.pricing.market import Basket, Choice, Market, Outcome, best_prices

FIRST, SECOND, BUNDLE = (0,), (1,), (0, 1)


def product_line(market: Market) -> Outcome:
    """The best outcome when each consumer wants one product at most."""
    return _best(list(_outcomes(market, [FIRST, SECOND], max_offers=1)))


def bundling(market: Market) -> dict[str, Outcome | None]:
    """The best outcome of each strategy when each consumer wants both products.

    A mixed strategy is None if no prices sell both of its offers. Offering all three adds nothing (Prop. III.13).
    """
    strategies: dict[str, Outcome | None] = {
        "pure_bundle": _best(list(_outcomes(market, [BUNDLE], max_offers=1))),
        "pure_components": _best(list(_outcomes(market, [FIRST, SECOND], max_offers=2))),
    }
    for name, single in (("bundle_and_product_1", FIRST), ("bundle_and_product_2", SECOND)):
        mixed = [outcome for outcome in _outcomes(market, [BUNDLE, single], max_offers=1) if len(outcome.prices) == 2]
        strategies[name] = _best(mixed) if mixed else None
    return strategies


def _outcomes(market: Market, offers: Sequence[Basket], max_offers: int) -> Iterator[Outcome]:
    """Every way in which the two groups can each take up to `max_offers` offers. Untaken offers are withdrawn."""
    choices: list[Choice] = [choice for size in range(max_offers + 1) for choice in combinations(offers, size)]
    for snobs, followers in product(choices, repeat=2):
        on_sale = [choice for choice in choices if set(choice) <= {*snobs, *followers}]
        if outcome := best_prices(market, snobs, followers, on_sale):
            yield outcome


def _best(outcomes: Sequence[Outcome]) -> Outcome:
    """Of outcomes that earn the same, the one with the fewest offers."""
    return max(outcomes, key=lambda outcome: (round(outcome.revenue, 9), -len(outcome.prices)))
