"""Learn the choice model from what was shown and what was chosen."""

from collections import Counter
from collections.abc import Sequence
from math import log
from statistics import fmean
from typing import NamedTuple

import numpy as np

from policies.offers.choice import Options, choice_probabilities, learned_types
from schemas.base import TarryError
from schemas.offers import ChoiceModel, CustomerType, Network, Tastes

PROFILE_PARTS = 24
# An even spread counts as this many checkouts in each part of the cycle, so that a short history stays smooth.
PROFILE_PRIOR = 10.0
# One customer of a type not seen before must not decide between two models.
MIN_CHANCE = 1e-6


class Outcome(NamedTuple):
    """One checkout. `chosen` is None for an abandoned cart. The other fields are as for `choose_options`."""

    customer_type: int
    shown: Options
    chosen: int | None
    elapsed: float
    basket_value: float | None = None
    weight: float | None = None


def fit_choices(network: Network, outcomes: Sequence[Outcome], cycles: float) -> ChoiceModel:
    """Fit every checkout of `cycles` cycles, including abandoned carts and those shown nothing.

    Raises `TarryError` if there are none, or if one does not suit the network.
    """
    if not outcomes or cycles <= 0:
        raise TarryError("There are no checkouts to fit the choice model to.")
    by_type: list[list[Outcome]] = [[] for _ in network.customer_types]
    options = set(range(len(network.windows)))
    for number, outcome in enumerate(outcomes, 1):
        if not 0 <= outcome.customer_type < len(by_type) or not options.issuperset(outcome.shown):
            raise TarryError(f"Checkout {number} has a customer type or an option that the network does not have.")
        if outcome.chosen is not None and outcome.chosen not in outcome.shown:
            raise TarryError(f"Checkout {number} chose option {outcome.chosen}, which it was not shown.")
        by_type[outcome.customer_type].append(outcome)

    tastes = {}
    for name, customer, own in zip(network.type_names, network.customer_types, by_type, strict=True):
        tastes[name] = Tastes(
            share=len(own) / len(outcomes),
            basket_value=fmean([o.basket_value for o in own if o.basket_value is not None] or [customer.basket_value]),
            weight=fmean([outcome.weight for outcome in own if outcome.weight] or [customer.weight]),
            attractions=_attractions(customer, own),
        )
    counts, _ = np.histogram(np.clip([outcome.elapsed for outcome in outcomes], 0, 1), PROFILE_PARTS, (0, 1))
    profile = (counts + PROFILE_PRIOR) / (counts + PROFILE_PRIOR).sum()
    return ChoiceModel(arrivals_per_cycle=len(outcomes) / cycles, arrival_profile=profile.tolist(), tastes=tastes)


def _attractions(customer: CustomerType, outcomes: Sequence[Outcome]) -> tuple[float, ...]:
    """Maximum likelihood against an abandon attraction of 1, by minorise-maximise steps.

    The configured attraction counts as one observed choice. So an option never shown keeps it, and one that was
    always or never chosen stays finite and positive.
    """
    prior = np.array(customer.attractions) / customer.abandon_attraction
    lists = Counter(outcome.shown for outcome in outcomes)
    shown = np.array([[option in options for option in range(len(prior))] for options in lists], dtype=float)
    shown = shown.reshape(len(lists), len(prior))
    times_shown = np.array(list(lists.values()), dtype=float)
    chosen = np.bincount([o.chosen for o in outcomes if o.chosen is not None], minlength=len(prior))
    attractions = prior
    for _ in range(10_000):
        before = attractions
        attractions = (chosen + 1) / ((times_shown / (1 + shown @ attractions)) @ shown + 1 / prior)
        if np.abs(attractions / before - 1).max() < 1e-9:
            break
    return tuple(attractions.tolist())


def log_likelihood(network: Network, model: ChoiceModel, outcomes: Sequence[Outcome], cycles: int) -> float:
    """How well a model predicts the checkouts of whole cycles: their number, times, types and choices."""
    customers, profile = learned_types(network, model), model.arrival_profile
    rates = [model.arrivals_per_cycle * part / fmean(profile) for part in profile]
    total = -model.arrivals_per_cycle * cycles
    for kind, shown, chosen, elapsed, *_ in outcomes:
        chances = choice_probabilities(customers[kind], shown)
        chance = 1 - sum(chances) if chosen is None else chances[shown.index(chosen)]
        total += log(rates[min(int(elapsed * len(rates)), len(rates) - 1)])
        total += log(max(customers[kind].share * chance, MIN_CHANCE))
    return total
