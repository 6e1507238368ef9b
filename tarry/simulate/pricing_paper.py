"""What chapter III of Wei (2020) prints, beside what the calculator finds from the utilities."""

from collections.abc import Iterable
from typing import Any

from policies.pricing.market import Market
from tarry.simulate.figures import Row
from tarry.simulate.pricing import Scenario, run
from tarry.simulate.pricing_table import table_rows

NOTES = """Tarry solves each market from the consumers' utilities, and uses none of the printed closed forms. Table
3.2 is [partly wrong as printed](methods/pricing.md#table-32)."""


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


def published() -> list[Row]:
    """Table 3.2, and the propositions at sample parameters."""
    rows = table_rows()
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
    return rows


def _ask(question: str, **fields: Any) -> tuple[Market, dict[str, Any]]:
    scenario = Scenario.model_validate({"question": question, **fields})
    return scenario.market(), run(scenario, seed=0)


def _prices(prices: Iterable[float]) -> str:
    return " and ".join(f"{price:.2f}" for price in prices)
