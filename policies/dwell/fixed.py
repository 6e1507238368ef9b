"""One hold for every order, and the minute cost that a target saving implies (Chen et al. 2024, appendices E, F)."""

from collections.abc import Sequence

import numpy as np

from policies.dwell.examples import Example, Timescale
from policies.dwell.features import opens_visit
from policies.dwell.threshold import HoldingCosts
from schemas.dwell import FixedModel


def fit_fixed(examples: Sequence[Example], scale: Timescale) -> FixedModel:
    """The two terms of eq. 50 for every whole hold. A hold of 0 releases at once, and so catches nothing."""
    delays = np.sort([example.delay / scale.period for example in examples if example.delay is not None])
    holds = np.arange(scale.periods + 1)
    caught = np.where(holds > 0, np.searchsorted(delays, holds, side="right"), 0)
    parcels = len(examples) - caught
    held = np.append(0, np.cumsum(delays))[caught] + parcels * holds
    visits = [example.delay is not None for example in examples if opens_visit(example.features)]
    return FixedModel(
        parcels=(parcels / len(examples)).tolist(),
        periods_held=(held / len(examples)).tolist(),
        visits_followed_up=sum(visits) / len(visits) if visits else None,
    )


def best_fixed_periods(model: FixedModel, costs: HoldingCosts) -> int:
    return int(np.argmin(costs.parcel * np.array(model.parcels) + costs.period * np.array(model.periods_held)))


def reachable_share(model: FixedModel) -> float:
    """The share of parcels that the longest hold saves."""
    return 1 - model.parcels[-1]


def period_cost_for(model: FixedModel, parcel_cost: float, target_share: float) -> float:
    """The highest cost of a period at which the best fixed hold still saves a share of parcels (eq. 51-52).

    A target out of reach gets the cost at which as much as possible is saved.
    """
    parcels, held = np.array(model.parcels), np.array(model.periods_held)
    enough = parcels <= 1 - min(target_share, reachable_share(model)) + 1e-12
    if enough.all():
        return parcel_cost
    # At this cost, a hold that misses the target becomes as cheap as one that meets it.
    break_even = (parcels[~enough] - parcels[enough, None]) / np.maximum(held[enough, None] - held[~enough], 1e-12)
    return parcel_cost * float(break_even.min(axis=1).max()) * (1 - 1e-6)
