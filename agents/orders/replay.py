"""Past records as the order table would have passed them on, for learners and scores that run no other stage."""

from collections.abc import Iterable

from msgspec.structs import replace

from agents.orders.table import ORDER_TABLE, OrderTable
from schemas.events import Event, in_time_order
from schemas.orders import Order
from schemas.settings import Settings
from streams.runtime.machine import Context, Driver, Stage


def table_alone(settings: Settings, watermark: int = 0) -> Driver:
    """The order table with no holding stage, so every order that it asks for comes back at once."""
    alone = settings.model_copy(update={"dwell": settings.dwell.model_copy(update={"enabled": False})})
    return Driver(Stage(ORDER_TABLE, OrderTable, str, (), ()), Context(alone, totals_only=True, watermark=watermark))


class OrderReplay:
    def __init__(self, settings: Settings) -> None:
        self._driver = table_alone(settings)

    def run(self, events: Iterable[Event]) -> list[Event]:
        """Events in time order, with the table's messages in place of the orders' records, which are not changed."""
        context, orders, others = self._driver.context, list[Event](), list[Event]()
        for event in events:
            if isinstance(event, Order):
                orders.append(replace(event))
            else:
                others.append(event)
        self._driver.run(orders, 0)
        messages, context.forwarded = context.forwarded, []
        return sorted(messages + others, key=in_time_order) if others else messages
