"""The pricing calculator: product line, duopoly and bundling (Wei 2020, chapter III)."""

from typing import Any, Literal, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from policies.pricing.duopoly import Candidate, candidates
from policies.pricing.market import Choice, Market, Outcome
from policies.pricing.monopoly import BUNDLE, FIRST, SECOND, bundling, product_line
from policies.pricing.uniform_duopoly import equilibrium
from schemas.base import Strict

OFFER_NAMES = {FIRST: "product 1", SECOND: "product 2", BUNDLE: "bundle"}


class Scenario(Strict):
    kind: Literal["pricing"] = "pricing"
    question: Literal["product_line", "duopoly", "bundling"]
    values: Literal["discrete", "uniform"] = "discrete"
    qualities: tuple[PositiveFloat, PositiveFloat]
    snob_value: PositiveFloat
    follower_value: PositiveFloat = 1.0
    followers_per_snob: PositiveFloat
    snob_effect: NonNegativeFloat = 0.0
    follower_effect: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        if self.qualities[0] < self.qualities[1]:
            raise ValueError("qualities: put the higher quality first")
        if self.values == "uniform" and (self.question != "duopoly" or self.qualities[0] == self.qualities[1]):
            raise ValueError('values: "uniform" needs question = "duopoly" and two different qualities')
        return self

    def market(self) -> Market:
        # In section 3.6, only the better of two different goods is shown off.
        effects = (self.snob_effect, 0.0 if self.question == "bundling" else self.snob_effect)
        return Market(
            self.qualities, self.snob_value, self.follower_value, self.followers_per_snob, effects, self.follower_effect
        )


def run(scenario: Scenario, seed: int) -> dict[str, Any]:
    """Answer the question. Nothing is random, so the seed has no effect."""
    market = scenario.market()
    if scenario.question == "product_line":
        return _sale(product_line(market))
    if scenario.question == "bundling":
        strategies = {name: _sale(outcome) if outcome else None for name, outcome in bundling(market).items()}
        possible = {name: sale for name, sale in strategies.items() if sale}
        best = max(possible, key=lambda name: possible[name]["revenue"])
        return {"strategy": best, **possible[best], "strategies": strategies}
    if scenario.values == "uniform":
        if found := equilibrium(market):
            return {"equilibrium": True, **found._asdict()}
        note = "No equilibrium in pure prices was found: the firms' best responses jump past each other."
        return {"equilibrium": False, "note": note}
    outcomes = [_duopoly_outcome(candidate) for candidate in candidates(market)]
    if stable := next((outcome for outcome in outcomes if not outcome["deviation"]), None):
        return {"equilibrium": True, **stable, "candidates": outcomes}
    note = "No equilibrium in pure prices exists: at each candidate, one firm gains by changing its price."
    return {"equilibrium": False, "note": note, "candidates": outcomes}


def _sale(outcome: Outcome) -> dict[str, Any]:
    prices = {offer: _tidy(price) for offer, price in outcome.prices.items()}
    return {
        "revenue": _tidy(outcome.revenue),
        "prices": [prices.get(FIRST), prices.get(SECOND)],
        **({"bundle_price": prices[BUNDLE]} if BUNDLE in prices else {}),
        "snobs": _bought(outcome.snobs),
        "followers": _bought(outcome.followers),
    }


def _duopoly_outcome(candidate: Candidate) -> dict[str, Any]:
    move = candidate.deviation
    return {
        "prices": [_tidy(price) for price in candidate.prices],
        "revenues": [_tidy(revenue) for revenue in candidate.revenues],
        "snobs": _bought(candidate.snobs),
        "followers": _bought(candidate.followers),
        "deviation": move and f"firm {move.firm + 1} earns {move.revenue:.6g} at a price just under {move.price:.6g}",
    }


def _bought(choice: Choice) -> str:
    return " and ".join(OFFER_NAMES[offer] for offer in choice) or "nothing"


def _tidy(amount: float) -> float:
    """Drop the solver's rounding noise, and the sign of a zero."""
    return float(f"{amount:.12g}") + 0.0
