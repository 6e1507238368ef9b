"""The slack policy under the current model.

Without a model no further order is expected, so an order waits only while waiting costs nothing.
"""

from collections.abc import Mapping, Sequence

from agents.shop.rates import Rates
from policies.slack.live import Arrivals, PendingOrder, decide
from schemas.models import Model
from schemas.orders import Order
from schemas.settings.slack import SlackSettings
from schemas.slack import ArrivalRates, SlackModel
from streams.runtime.machine import Context


def stream_of(order: Order, settings: SlackSettings) -> str:
    """The region or consumer whose arrival rates apply. An order that names no region uses its consumer's."""
    return f"region:{order.region}" if settings.by == "region" and order.region else order.consumer or ""


def rates_of(model: Model, settings: SlackSettings) -> ArrivalRates:
    """Raises `ValueError` if the model is unusable."""
    fitted = SlackModel.model_validate(model.parameters)
    if (fitted.period, fitted.by) != (settings.period, settings.by):
        raise ValueError("it was fitted for another slack.period or slack.by")
    return fitted.rates


class Policy:
    def __init__(self, context: Context, rates: Rates) -> None:
        self._context = context
        self._settings, self._counts, self._rates = context.settings.slack, context.counts, rates
        self._usual_slack = self._settings.usual_promise // self._settings.period
        self._arrivals: ArrivalRates | None = None
        self.model: str | None = None

    @property
    def name(self) -> str:
        return "slack" if self.model else "fallback"

    def use(self, model: Model | None) -> None:
        self._arrivals = rates_of(model, self._settings) if model else None
        self.model = model.name if model else None

    def ship(self, orders: Sequence[PendingOrder], like: Order) -> tuple[Mapping[str, str], str, str | None]:
        """The place of each order that leaves now, and the names of the policy and the model that decided it."""
        if self._arrivals is not None:
            try:
                arrivals = self._arrivals.of(stream_of(like, self._settings))
                return self._decide(orders, arrivals, self._settings.max_table_cells), "slack", self.model
            except Exception:
                self._context.policy_failed("slack")
                self._counts["fallback_decisions"] += sum(order.count for order in orders)
        return self._decide(orders, {}, max_table_cells=0), "fallback", None

    def _decide(self, orders: Sequence[PendingOrder], arrivals: Arrivals, max_table_cells: int) -> Mapping[str, str]:
        if not orders:
            return {}
        # Orders that can never share a warehouse with these would only enlarge the table.
        involved = frozenset[str]().union(*(order.warehouses for order in orders))
        arrivals = {kind: chance for kind, chance in arrivals.items() if kind & involved}
        card = self._rates.card(involved.union(*(filter(self._rates.covers, kind) for kind in arrivals)))
        return decide(orders, card, arrivals, min(self._usual_slack, card.slowest_service), max_table_cells).warehouses
