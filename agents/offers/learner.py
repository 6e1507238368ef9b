"""Refitting the choice model to the published offers, and to the orders that did or did not follow them."""

from bisect import bisect_left
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

from agents.offers.machine import OFFERS
from agents.offers.policy import network_of, plan_for
from agents.shop.cycles import shipping_cycles
from policies.offers.fit import Outcome, fit_choices, log_likelihood
from schemas.models import Model
from schemas.offers import ChoiceModel
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.times import from_iso
from streams.runtime.machine import History, Proposal


class OffersLearner:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._network = settings, network_of(settings)
        self._cycles = shipping_cycles(settings)
        self._types = {name: place for place, name in enumerate(self._network.type_names)}

    def fit(self, history: History) -> dict[str, Any] | None:
        seen, cycles = self._outcomes(history)
        return fit_choices(self._network, [each for _, each in seen], len(cycles)).model_dump() if seen else None

    def propose(self, history: History, current: Model | None) -> Proposal | str:
        settings, network = self._settings, self._network
        seen, cycles = self._outcomes(history)
        if len(seen) < (least := settings.retrain.min_orders):
            return f"{len(seen)} checkouts of whole cycles to learn from, and retrain.min_orders is {least}"
        try:
            incumbent = plan_for(settings, current).model if current else None
        except ValueError:
            current = incumbent = None
        # The trial uses only cycles that neither model has seen. At least half of the unseen cycles are left for
        # fitting.
        unseen = sum(self._cycles.end(cycle) > current.trained_until for cycle in cycles) if current else len(cycles)
        held_out = min(max(int(len(cycles) * settings.retrain.holdout_share), 1), unseen // 2)
        cut = bisect_left(seen, cycles.stop - held_out, key=itemgetter(0))
        earlier, later = [each for _, each in seen[:cut]], [each for _, each in seen[cut:]]
        if not earlier or len(later) < least * settings.retrain.holdout_share:
            return f"too few checkouts for a trial in the {unseen} whole cycles that no model has seen"
        challenger = fit_choices(network, earlier, len(cycles) - held_out)
        old, new = (
            log_likelihood(network, model, later, held_out) / len(later)
            for model in (incumbent or self._even_odds(challenger), challenger)
        )
        verdict = (
            f"the log-likelihood of {len(later)} later checkouts is {new:.4f} each, "
            f"against {old:.4f} for {current.name if current else 'even odds'}"
        )
        trained_until = self._cycles.end(cycles.stop - held_out - 1)
        return Proposal(challenger.model_dump(), trained_until, verdict) if new > old else verdict

    def _even_odds(self, model: ChoiceModel) -> ChoiceModel:
        """A model with even arrivals and equal attractions.

        In a trial it stands for the fallback rule, which knows neither when customers come nor what they prefer.
        """
        even = {"attractions": (1.0,) * len(self._network.windows)}
        tastes = {name: each.model_copy(update=even) for name, each in model.tastes.items()}
        return ChoiceModel(arrivals_per_cycle=model.arrivals_per_cycle, tastes=tastes)

    def _outcomes(self, history: History) -> tuple[list[tuple[int, Outcome]], range]:
        """Pairs of a cycle's number and a checkout's outcome, in time order, and the range of whole cycles covered."""
        orders = [order for order in history.events(ORDERS) if isinstance(order, Order)]
        chosen = {order.checkout: order.window for order in reversed(orders) if order.status == "placed"}
        offers = {each["decision_id"]: each for each in history.decisions(OFFERS) if each.get("action") == "offer"}
        timed = sorted(((from_iso(offer["time"]), offer) for offer in offers.values()), key=itemgetter(0))
        if not timed or chosen.keys() <= {None}:
            return [], range(0)
        # A checkout with no order counts as abandoned only within the time that both topics cover.
        first = max(timed[0][0], orders[0].at)
        last = min(timed[-1][0], orders[-1].at) - self._settings.offers.abandoned_after
        cycles = range(self._cycles.of(first) + 1, self._cycles.of(last + 1))
        seen = [
            (cycle, outcome)
            for time, offer in timed
            if (cycle := self._cycles.of(time)) in cycles and (outcome := self._outcome(time, offer, chosen))
        ]
        # Cycles before a change of prices hold nothing usable, and must not be taken for quiet ones.
        return seen, range(seen[0][0], cycles.stop) if seen else range(0)

    def _outcome(self, time: int, offer: Mapping[str, Any], chosen: Mapping[str | None, int | None]) -> Outcome | None:
        """None if the offer was made at other prices than today's, or its order names no window that it showed."""
        if (kind := self._types.get(offer["customer_type"])) is None:
            return None
        windows, surcharges = self._network.windows, self._network.customer_types[kind].surcharges
        shown: dict[int | None, int] = {}
        for option in offer["options"]:
            if option["window"] not in windows or surcharges[windows.index(option["window"])] != option["surcharge"]:
                return None
            shown[option["window"]] = windows.index(option["window"])
        choice = shown.get(chosen.get(offer["checkout_id"]))
        if choice is None and offer["checkout_id"] in chosen:
            return None
        elapsed = self._cycles.elapsed(time)
        return Outcome(kind, tuple(shown.values()), choice, elapsed, offer["basket_value"], offer["weight"])
