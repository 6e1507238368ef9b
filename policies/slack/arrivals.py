"""Each consumer's arrival rates, shrunk towards the shop's."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from policies.arrays import FloatArray
from schemas.slack import ArrivalRates

_PRIOR_PERIODS = np.geomspace(1, 1e6, 49)

Arrival = tuple[str, int, frozenset[str]]
"""An order, as its consumer or region, its period number, and the warehouses that could ship it."""


def estimate_arrival_rates(orders: Iterable[Arrival], last_period: int, max_consumers: int = 10_000) -> ArrivalRates:
    """Fit each consumer's or region's rates to their orders.

    A consumer is observed from the period after their first order until `last_period`, since counting the first order
    would make every newcomer look frequent. The estimate is the mean of a beta posterior centred on the shop's rate. To
    bound the model's size, only the `max_consumers` who differ most from the shop are listed.
    """
    seen = {order for order in orders if order[1] <= last_period}
    first: dict[str, int] = {}
    for consumer, period, _ in seen:
        first[consumer] = min(period, first.get(consumer, period))
    consumers = sorted(first)
    kinds = sorted({tuple(sorted(warehouses)) for _, _, warehouses in seen})
    row = {consumer: index for index, consumer in enumerate(consumers)}
    column = {frozenset(kind): index for index, kind in enumerate(kinds)}
    arrivals = np.zeros((len(consumers), len(kinds)))
    for consumer, period, warehouses in seen:
        arrivals[row[consumer], column[warehouses]] += period > first[consumer]
    watched = np.array([last_period - first[consumer] for consumer in consumers], dtype=np.float64)[:, None]

    shop = arrivals.sum(axis=0) / max(watched.sum(), 1)
    prior_periods = _most_likely_prior(arrivals, watched, shop)
    rates = (arrivals + prior_periods * shop) / (watched + prior_periods)
    listed = np.sort(np.argsort(-np.abs(rates - shop).sum(axis=1), kind="stable")[:max_consumers])
    return ArrivalRates(
        kinds=tuple(kinds),
        shop=tuple(shop.tolist()),
        prior_periods=prior_periods,
        consumers={consumers[index]: tuple(rates[index].round(5).tolist()) for index in listed},
    )


def forecast_error(rates: ArrivalRates | None, orders: Iterable[Arrival], first_period: int, last_period: int) -> float:
    """Mean squared error of the rates over some periods, per consumer and period. With None, no order is expected.

    As in fitting, a consumer counts from the period after their first order, so `orders` includes the earlier ones.
    """
    seen = {order for order in orders if order[1] <= last_period}
    watched_from: dict[str, int] = {}
    for consumer, period, _ in seen:
        watched_from[consumer] = min(max(period + 1, first_period), watched_from.get(consumer, last_period + 1))
    hits = Counter((consumer, kind) for consumer, period, kind in seen if period >= watched_from[consumer])
    error, watched = float(hits.total()), 0
    for consumer, since in sorted(watched_from.items()):
        watched += (periods := last_period + 1 - since)
        for kind, chance in rates.of(consumer).items() if rates else ():
            error += chance * (chance * periods - 2 * hits[consumer, kind])
    return error / max(watched, 1)


def _most_likely_prior(arrivals: FloatArray, watched: FloatArray, shop: FloatArray) -> float:
    """The prior's weight with the highest beta-binomial likelihood: large when consumers are alike."""
    from scipy.special import betaln

    varies = (shop > 0) & (shop < 1)
    histories, repeats = np.unique(np.hstack([watched, arrivals[:, varies]]), axis=0, return_counts=True)
    periods, hits = histories[:, :1], histories[:, 1:]

    def likelihood(weight: float) -> float:
        yes, no = weight * shop[varies], weight * (1 - shop[varies])
        return float(repeats @ (betaln(hits + yes, periods - hits + no) - betaln(yes, no)).sum(axis=1))

    return float(max(_PRIOR_PERIODS, key=likelihood))
