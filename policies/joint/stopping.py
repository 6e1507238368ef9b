"""When to release a parcel: one backward recursion over dwell time, opening hours and the steps of a rate card.

It is eq. 10 of Chen et al. (2024) on periods of any length, with the prices of Wei (2020) as the cost of stopping.
Times are instants in milliseconds, and rates and waiting costs are per millisecond.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from math import exp, inf
from typing import NamedTuple

from schemas.times import MINUTE

Span = tuple[int, int]

Service = tuple[int, float, float]
"""A service's last moment, its price for the parcel, and the part of that price which does not depend on the orders."""


class Forecast(NamedTuple):
    """The rate of a consumer's next order, for as long as none has come."""

    since: int
    """When the dwell time began."""
    starts: Sequence[int]
    """The dwell time at which each period begins. The first is 0, and the last period has no end."""
    rates: Sequence[float]
    steady_rate: float
    """The rate long after an order, in average traffic."""
    quick_periods: int
    """The rates of the periods after this many rise and fall with the shop's traffic."""
    extra_traffic: Sequence[float]
    """For each minute of a cycle, the traffic so far less the average traffic so far."""


def best_release(
    forecast: Forecast, now: int, opened: int, services: Sequence[Service], spans: Sequence[Span], waiting_cost: float
) -> tuple[int, float]:
    """The cheapest moment to release if no order comes first, and the chance that one does.

    `services` are those that the parcel could use since it `opened`, by their last moments, of which the last is not
    before the end of the spans. `spans` are the times from then to the deadline in which the warehouse is open.
    """
    since, starts, rates, steady_rate, quick_periods, extra = forecast
    worth, drift = _worth_of_an_order(services, opened, spans, steady_rate, waiting_cost)
    if spans[0][0] < now:
        spans = [(start if start > now else now, end) for start, end in spans if end >= now]
    time = release = spans[-1][1]
    step, span, cycle = bisect_left(services, (time,)), len(spans) - 1, len(extra)
    period = bisect_left(starts, time - since, 1) - 1
    until = min(spans[0][1], services[bisect_left(services, (now,))][0])
    now, orders_due = _surely_worth_waiting(forecast, now, until, waiting_cost / worth if worth else inf)
    cost = restarted = price = services[step][1]
    no_order, ahead = 1.0, extra[time // MINUTE % cycle]
    while time > now:
        # Back through one stretch in which the price is constant, and the warehouse is open or shut throughout.
        is_open = time > spans[span][0]
        boundary = spans[span][0] if is_open else spans[span - 1][1] if span else now
        cheaper_until = services[step - 1][0] if step else now
        first = max(boundary, cheaper_until, now)
        while time > first:
            rate, begin = rates[period], since + starts[period] if period else first
            is_quick = period < quick_periods
            if begin < first:
                begin = first
            elif period:
                period -= 1
            length, time = time - begin, begin
            due = rate * length
            if not is_quick:
                due += rate * (ahead - (ahead := extra[time // MINUTE % cycle]))
            stays = exp(-due) if due > 0.0 else 1.0
            later, restarted = restarted, restarted + drift * length
            if restarted > price:
                restarted = price
            # An order that joins is spared a parcel of its own, and this parcel goes on with a new dwell time.
            cost = stays * cost + (1.0 - stays) * ((restarted + later) * 0.5 - worth)
            no_order *= stays
            if is_open:
                cost += waiting_cost * length * ((1.0 - stays) / due if due > 1e-9 else 1.0)
                if price <= cost:
                    cost, release, no_order = price, time, 1.0
        if time == boundary and span and not is_open:
            span, is_open = span - 1, True
        if time == cheaper_until and step:
            step -= 1
            price = services[step][1]
            restarted = min(restarted, price)
        if is_open and price <= cost:
            cost, release, no_order = price, time, 1.0
    return release, 1 - no_order * exp(-orders_due)


def _surely_worth_waiting(forecast: Forecast, now: int, until: int, least_rate: float) -> tuple[int, float]:
    """Skip the first periods, for as long as each pays for itself. Returns their end, and the orders due in them."""
    since, starts, rates, _, quick_periods, _ = forecast
    period, orders_due = bisect_right(starts, now - since, 1) - 1, 0.0
    while period < quick_periods and (rate := rates[period]) > least_rate:
        period += 1
        if period == len(starts) or (end := since + starts[period]) >= until:
            return until, orders_due + rate * (until - now)
        now, orders_due = end, orders_due + rate * (end - now)
    return now, orders_due


def _worth_of_an_order(
    services: Sequence[Service], opened: int, spans: Sequence[Span], steady_rate: float, waiting_cost: float
) -> tuple[float, float]:
    """What an order costs if it opens a parcel, net of those that will join it; and the net cost of waiting.

    Both are exact for orders that come at a steady rate, by the renewal-reward theorem. They spare the recursion a
    second dimension, for the parcel's age at each restart of the dwell time.
    """
    deadline = spans[-1][1]
    if spans[0] != (opened, deadline):
        waiting_cost *= sum([end - start for start, end in spans]) / (deadline - opened)
    worth = inf
    for last_moment, _, fixed in services:
        if waiting_cost < steady_rate * fixed:
            wait = (last_moment if last_moment < deadline else deadline) - opened
            fixed = (fixed + waiting_cost * wait) / (1 + steady_rate * wait)
        if fixed < worth:
            worth = fixed
    return worth, waiting_cost - steady_rate * worth
