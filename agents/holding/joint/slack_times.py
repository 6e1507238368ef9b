"""The slack-time table: for each consumer, their open parcels, with the last moments for the deadline and services."""

from collections.abc import Iterator

from msgspec import Struct

from agents.holding.dwell.state import Parcel
from policies.joint.stopping import Service
from schemas.times import NEVER
from streams.runtime.machine import Context


class Slack(Struct, array_like=True, gc=False):
    """An open parcel. Its `route` names the place that it is to leave from."""

    parcel: Parcel
    places: tuple[str | None, ...]
    """Those that could ship all of it."""
    opened: int
    """When the first of its orders was placed."""
    promise: int
    """The earliest of their promises, if there is a rate card."""
    services: list[Service]
    """Those that it could use before its deadline, slowest first."""

    @property
    def place(self) -> str | None:
        return self.parcel.route[1]

    @property
    def reason(self) -> str:
        """For leaving at the planned time."""
        parcel = self.parcel
        is_at_step = any(service[0] == parcel.planned for service in self.services)
        return "cheaper_service" if is_at_step and parcel.planned <= parcel.deadline else parcel.reason


class SlackTime(Struct, array_like=True, gc=False):
    parcels: list[Slack]
    wakes_at: int = NEVER
    """The time of the consumer's one timer, which is never later than any parcel's release."""


class SlackTimes:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._table = context.state.table("slack_time", SlackTime)
        self.get = self._table.get
        self.consumer_of = {name: key for key, row in self._table.items() for name in _order_ids(row)}
        """By the id of each order on hold."""

    def store(self, consumer: str, row: SlackTime) -> None:
        """Also sets the consumer's timer, if a parcel is due before it."""
        if not row.parcels:
            self._table.delete(consumer)
            return
        for slack in row.parcels:
            if (due := slack.parcel.release_at) < row.wakes_at:
                row.wakes_at = due
                self._context.wake_at(due, consumer)
        self._table.put(consumer, row)

    def locate(self, order_id: str) -> tuple[str, SlackTime, Slack]:
        row = self.get(consumer := self.consumer_of[order_id])
        assert row is not None
        return consumer, row, next(slack for slack in row.parcels if order_id in slack.parcel.order_ids)

    def set_timers(self, latest: int) -> None:
        for consumer, row in self._table.items():
            self._context.wake_at(min(row.wakes_at, latest), consumer)


def _order_ids(row: SlackTime) -> Iterator[str]:
    return (order_id for slack in row.parcels for order_id in slack.parcel.order_ids)
