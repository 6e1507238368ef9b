"""Counting each warehouse's arrivals and departures, where it has a capacity or the pool has a size limit."""

import numpy as np

from agents.holding.pool.days import Day, PoolDays
from agents.holding.pool.state import Traffic
from policies.arrays import FloatArray
from streams.runtime.machine import Context

TIMER = "traffic:"


class TrafficLog:
    """A release at the very end of a period belongs to that period, and an order at that instant to the next."""

    def __init__(self, context: Context, days: PoolDays) -> None:
        self._context, self._days = context, days
        self._table = context.state.table("traffic", Traffic)
        self._began = context.state.table("began", int)
        for warehouse, traffic in self._table.items():
            context.wake_at(traffic.day_end + 1, TIMER + warehouse)

    def is_limited(self, warehouse: str) -> bool:
        return self._context.settings.pool.size is not None or self._days.capacity(warehouse) is not None

    def arrive(self, warehouse: str, now: int) -> None:
        if self.is_limited(warehouse):
            if self._began.get("at") is None:
                self._began.put("at", now)
            day = self._days.day(warehouse, now)
            traffic, period = self._of(warehouse, day), day.period_of(now)
            if traffic.day_end == day.end:
                traffic.arrivals += [0] * (period + 1 - len(traffic.arrivals))
                traffic.arrivals[period] += 1

    def depart(self, warehouse: str, now: int) -> None:
        if (capacity := self._days.capacity(warehouse)) is not None:
            day = self._days.day(warehouse, now - 1)
            traffic, period = self._of(warehouse, day), day.period_of(now - 1)
            if day.end_of(period) > traffic.period_end:
                traffic.period_end, traffic.departures = day.end_of(period), 0
            traffic.departures += 1
            self._context.counts["overflow_parcels"] += int(traffic.departures > capacity[day.slots[period]])

    def arrivals(self, warehouse: str, day: Day, period: int) -> FloatArray:
        """Today's orders in each period up to and including `period`, with NaN for those before Tarry first ran."""
        traffic, so_far = self._table.get(warehouse), np.zeros(period + 1)
        counted = traffic.arrivals[: period + 1] if traffic and traffic.day_end == day.end else []
        so_far[: len(counted)] = counted
        so_far[: max(day.period_of(self._began.get("at") or 0), 0)] = np.nan
        return so_far

    def capacity_left(self, warehouse: str, day: Day, period: int) -> FloatArray:
        """The parcels that may still leave in `period`, and in each later period of the day."""
        slots, traffic = day.slots[period:], self._table.get(warehouse)
        capacity = self._days.capacity(warehouse)
        left: FloatArray = np.full(len(slots), np.inf) if capacity is None else capacity[slots]
        if traffic and traffic.period_end == day.end_of(period):
            left[0] -= traffic.departures
        return left

    def expire(self, warehouse: str, now: int) -> None:
        if (traffic := self._table.get(warehouse)) is not None and traffic.day_end < now:
            self._table.delete(warehouse)

    def _of(self, warehouse: str, day: Day) -> Traffic:
        """The warehouse's row, already marked as changed. Its arrivals are cleared if `day` is a new day."""
        traffic = self._table.get(warehouse) or Traffic(0, [])
        if traffic.day_end < day.end:
            traffic.day_end, traffic.arrivals = day.end, []
            self._context.wake_at(day.end + 1, TIMER + warehouse)
        self._table.put(warehouse, traffic)
        return traffic
