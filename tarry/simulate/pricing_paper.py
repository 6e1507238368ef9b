"""What chapter III of Wei (2020) prints, beside what the calculator finds from the utilities."""

from collections.abc import Iterable
from itertools import product
from typing import Any

from policies.pricing.market import Market
from tarry.simulate.pricing import Scenario, run

# Table 3.2 runs through the snobs' top value, the follower effect, the snob effect, followers and the lower quality.
_TABLE_PARAMETERS = list(product((1.5, 2), (0.1, 0.3), (0.1, 0.3), (0.5, 1.5), (0.3, 0.7)))
_TABLE_PRICES = (
    (0.50, 0.08), (0.25, 0.09), (0.38, 0.07), (0.37, 0.19), (0.55, 0.10), (0.34, 0.15), (0.44, 0.07), (0.45, 0.29),
    (0.43, 0.07), (0.38, 0.18), (0.69, 0.40), (0.70, 0.54), (0.51, 0.08), (0.46, 0.27), (0.72, 0.40), (0.51, 0.47),
    (0.57, 0.08), (0.28, 0.11), (0.42, 0.07), (0.39, 0.21), (0.62, 0.10), (0.36, 0.16), (0.43, 0.06), (0.45, 0.27),
    (0.47, 0.07), (0.42, 0.19), (0.74, 0.40), (0.61, 0.49), (0.57, 0.08), (0.49, 0.27), (0.71, 0.40), (0.55, 0.47),
)  # fmt: skip


def product_line_revenue(market: Market) -> float:
    """Proposition III.1, without crowd effects."""
    return market.qualities[0] * max(market.snob_value, (1 + market.followers_per_snob) * market.follower_value)


def duopoly_prices(market: Market) -> tuple[float, float]:
    """Proposition III.5, without crowd effects."""
    (high, low), followers, value = market.qualities, market.followers_per_snob, market.follower_value
    if (market.snob_value - value) * (high - low) >= value * (followers * high - (1 + followers) * low):
        return market.snob_value * (high - low) + value * low, value * low
    return value * (high - low), 0.0


def uniform_duopoly_prices(market: Market) -> tuple[float, float]:
    """Proposition III.7, without crowd effects and with followers' values up to 1."""
    (high, low), followers = market.qualities, market.followers_per_snob
    scale = (followers + 1) / (followers + 1 / market.snob_value) * (high - low) / (4 * high - low)
    return 2 * high * scale, low * scale


def components_revenue(market: Market) -> float:
    """Proposition III.11."""
    everyone = 1 + market.followers_per_snob
    return sum(
        max(
            market.snob_value * quality - snob_effect,
            everyone * (market.follower_value * quality + market.follower_effect * everyone),
        )
        for quality, snob_effect in zip(market.qualities, market.snob_effects, strict=True)
    )


def bundle_revenue(market: Market) -> float:
    """Proposition III.12."""
    everyone, quality = 1 + market.followers_per_snob, sum(market.qualities)
    return max(
        market.snob_value * quality - market.snob_effects[0],
        everyone * (market.follower_value * quality + 2 * market.follower_effect * everyone),
    )


def published() -> list[tuple[str, str, str]]:
    """The propositions at sample parameters, and Table 3.2: (what, the paper's figure, ours)."""
    rows = []
    for followers in (0.5, 3):
        where = f"qualities 2 and 1, values 2 and 1, {followers} followers per snob"
        shop = {"qualities": (2, 1), "snob_value": 2, "followers_per_snob": followers}
        market, found = _ask("product_line", **shop)
        rows.append((f"Prop. III.1, revenue: {where}", f"{product_line_revenue(market):g}", f"{found['revenue']:g}"))
        market, found = _ask("duopoly", **shop)
        first = found["candidates"][0]
        ours = _prices(first["prices"]) + (f", but {first['deviation']}" if first["deviation"] else "")
        rows.append((f"Prop. III.5, prices: {where}", _prices(duopoly_prices(market)), ours))
        market, found = _ask("duopoly", values="uniform", **shop)
        rows.append(
            (f"Prop. III.7, prices: {where}", _prices(uniform_duopoly_prices(market)), _prices(found["prices"]))
        )
        market, found = _ask("bundling", snob_effect=0.1, follower_effect=0.1, **shop)
        for number, strategy, printed in (
            (11, "pure_components", components_revenue),
            (12, "pure_bundle", bundle_revenue),
        ):
            ours = f"{found['strategies'][strategy]['revenue']:g}"
            rows.append((f"Prop. III.{number}, revenue: {where}, effects 0.1", f"{printed(market):g}", ours))
    for case, (parameters, prices) in enumerate(zip(_TABLE_PARAMETERS, _TABLE_PRICES, strict=True), 1):
        *settings, low = parameters
        keys = ("snob_value", "follower_effect", "snob_effect", "followers_per_snob")
        _, found = _ask("duopoly", values="uniform", qualities=(1, low), **dict(zip(keys, settings, strict=True)))
        ours = _prices(found["prices"]) if found["equilibrium"] else "no equilibrium found"
        rows.append((f"Table 3.2, case {case}, prices", _prices(prices), ours))
    return rows


def _ask(question: str, **fields: Any) -> tuple[Market, dict[str, Any]]:
    scenario = Scenario.model_validate({"question": question, **fields})
    return scenario.market(), run(scenario, seed=0)


def _prices(prices: Iterable[float]) -> str:
    return " and ".join(f"{price:.2f}" for price in prices)
