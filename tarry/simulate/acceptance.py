"""One item in a network of stores: what each acceptance policy costs (Karp 2017, chapter 1)."""

from dataclasses import asdict
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from policies.acceptance.cycles import affordable_cycles
from policies.acceptance.demand import NormalDemand, PoissonDemand
from policies.acceptance.evaluation import evaluate
from policies.acceptance.model import Thresholds
from policies.acceptance.network import Network
from policies.acceptance.shipping import ShippingCosts
from policies.acceptance.thresholds import POLICIES, Policy, thresholds_by_policy
from schemas.base import Strict
from tarry.simulate.figures import Row

# Karp 2017, figure 1.23: siloed, reactive, global and local cost by in-store variance and online correlation.
TWO_STORE_COSTS = {
    (1.5, -0.7): (41.2, 26.6, 16.5, 22.8),
    (6.0, -0.7): (61.2, 36.8, 30.7, 34.2),
    (10.5, -0.7): (74.1, 42.4, 37.2, 40.4),
    (1.5, 0.0): (32.1, 20.0, 15.5, 19.9),
    (6.0, 0.0): (56.0, 31.8, 28.9, 31.8),
    (10.5, 0.0): (67.9, 38.5, 37.1, 38.5),
    (1.5, 0.7): (25.3, 15.9, 15.5, 15.9),
    (6.0, 0.7): (51.1, 31.2, 29.1, 29.6),
    (10.5, 0.7): (65.6, 38.2, 36.4, 36.7),
}
# Figure 1.6: saving against siloed stores, on a retailer's private data.
NETWORK_SAVINGS = {"local": "77.9%", "global": "75.3%", "nested": "as the better of the two", "reactive": "21.5%"}

NOTES = """The paper's 40 stores are a retailer's private data, and Tarry's are simulated. The inputs for two stores
are published, but the printed costs run above Tarry's. They differ most for siloed stores, whose cost depends on how
lost sales are counted."""


class Chain(Strict):
    """Stores scattered at random over an area the size of the United States, with Poisson demand."""

    stores: int = Field(default=40, ge=1, le=200)
    stock: int = Field(default=2, ge=0, le=10_000)
    store_demand: float = Field(default=1.0, ge=0, le=1000)
    online_demand: float = Field(default=1.5, ge=0, le=1000)
    cost_per_km: float = Field(default=1 / 250, ge=0)
    seed: int = Field(default=0, ge=0)

    def fields(self) -> dict[str, Any]:
        """The fields of a `Network` that describe its stores. Their mean demands vary exponentially."""
        rng, names = np.random.default_rng(self.seed), [str(store) for store in range(self.stores)]
        places = dict(zip(names, rng.uniform((30, -120), (47, -75), (self.stores, 2)).tolist(), strict=True))
        return {
            "stock": [self.stock] * self.stores,
            "shipping_cost": ShippingCosts(coordinates=places, per_km=self.cost_per_km).matrix(names),
            "store_demand": PoissonDemand(mean=rng.exponential(self.store_demand, self.stores).tolist()),
            "online_demand": PoissonDemand(mean=rng.exponential(self.online_demand, self.stores).tolist()),
        }


class Scenario(Network):
    """A network given store by store, or drawn from a `chain` table."""

    kind: Literal["acceptance"] = "acceptance"
    chain: Chain | None = None
    cycles: int | None = Field(default=None, ge=1, le=10_000_000)
    policies: tuple[Policy, ...] = Field(default=POLICIES, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _draw_chain(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("chain") is not None:
            return Chain.model_validate(fields["chain"]).fields() | fields
        return fields


def run(scenario: Scenario, seed: int) -> dict[str, Any]:
    """Find each policy's thresholds, then score them all on cycles that the search has not seen."""
    found = thresholds_by_policy(scenario, scenario.policies, seed)
    cycles = scenario.cycles or _enough_cycles(scenario)
    outcomes = evaluate(scenario, found, cycles, seed + 1)
    return {
        "kind": scenario.kind,
        "cycles": cycles,
        "policies": {name: asdict(outcomes[name]) | {"thresholds": _shown(found[name])} for name in found},
    }


def published() -> list[Row]:
    rows = []
    ours = run(forty_stores(), seed=0)["policies"]
    for name, printed_saving in NETWORK_SAVINGS.items():
        what = f"40 stores: cost saved by the {name} policy against siloed stores (figure 1.6)"
        rows.append((what, printed_saving, f"{1 - ours[name]['cost'] / ours['siloed']['cost']:.1%}"))
    for (variance, correlation), printed in TWO_STORE_COSTS.items():
        ours = run(two_stores(variance, correlation), seed=0)["policies"]
        rows.append((
            f"Two stores, in-store variance {variance:g}, online correlation {correlation:g}: "
            "cost of siloed, reactive, global, local (figure 1.23)",
            ", ".join(map(str, printed)),
            ", ".join(f"{ours[name]['cost']:.1f}" for name in POLICIES[:4]),
        ))  # fmt: skip
    return rows


def two_stores(store_variance: float, online_correlation: float) -> Scenario:
    """The experiment of Karp 2017, 1.7.4."""
    shared = 5 * online_correlation
    return Scenario(
        stock=(20, 20),
        cancel_cost=20,
        lost_sale_cost=20,
        shipping_cost=((0, 0.5), (0.5, 0)),
        store_demand=NormalDemand(mean=(15, 15), covariance=((store_variance, 0), (0, store_variance))),
        online_demand=NormalDemand(mean=(5, 5), covariance=((5, shared), (shared, 5))),
    )


def forty_stores(seed: int = 0) -> Scenario:
    """After Karp 2017, 1.6: two units a store, and a cancellation that costs twice a lost sale."""
    return Scenario.model_validate({"chain": {"seed": seed}, "cancel_cost": 100, "lost_sale_cost": 50})


def _enough_cycles(network: Network) -> int:
    """Small networks are noisier and far quicker to solve, so they get more."""
    return int(np.clip(affordable_cycles(network, 5_000_000 // len(network.stock)), 1000, 200_000))


def _shown(thresholds: Thresholds) -> int | list[int] | dict[str, Any] | None:
    if thresholds.local is None:
        return thresholds.total
    if thresholds.total is None:
        return list(thresholds.local)
    return {"local": list(thresholds.local), "global": thresholds.total}
