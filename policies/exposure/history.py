"""Logged orders, summed by category and stock level: all that the estimators read."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from policies.arrays import FloatArray, IntArray
from policies.exposure.budget import Spending, by_threshold
from schemas.base import TarryError


@dataclass(frozen=True)
class History:
    """Tables by category and stock level. A category is a path such as `shoes/boots`, which names its parents."""

    categories: tuple[str, ...]
    periods: float
    orders: FloatArray  # All that were seen.
    value: FloatArray  # The sum of their prices.
    resolved: FloatArray  # Those accepted whose outcome is known.
    cancels: FloatArray
    watched: FloatArray  # For how many periods an order in this cell would have been seen.
    thresholds: FloatArray  # Per category, the mean threshold in force.
    list_price: FloatArray | None = None  # Per category, NaN where unknown.
    stock_counts: FloatArray | None = None  # How often the inventory feed showed each level.
    spending: Spending = field(default_factory=Spending)  # Under the present budget. By default it begins now.

    @classmethod
    def from_log(
        cls,
        category: Sequence[str],
        stock: ArrayLike,
        threshold: ArrayLike,
        price: ArrayLike,
        cancelled: ArrayLike,
        *,
        periods: float = 1.0,
        levels: int = 40,
        rejected_logged: bool = False,
    ) -> Self:
        """Sum a log with one entry per order. `cancelled` is NaN or None while the outcome is unknown.

        `periods` is the log's length in the periods that a budget counts by. Set `rejected_logged` if it also holds
        the orders that came below their threshold: they show demand, but never an outcome.
        """
        if not len(category) or not periods > 0 or levels < 2:
            raise TarryError("An exposure log needs an order, a length above 0 periods and 2 stock levels or more.")
        names, row = np.unique(np.asarray(category, dtype=str), return_inverse=True)
        stocks, limits = _column("stock", stock, len(row)), _column("threshold", threshold, len(row), infinite=True)
        prices, outcome = _column("price", price, len(row)), _column("cancelled", cancelled, len(row), unknown=True)
        rejected = stocks < limits
        _refuse(prices < 0, "price is negative")
        _refuse(~np.isin(outcome, (0, 1)) & ~np.isnan(outcome), "cancelled is neither true, false nor unknown")
        _refuse(rejected & (not rejected_logged), "stock is below the threshold; set rejected_logged if that is meant")

        def table(at: FloatArray, amount: ArrayLike) -> FloatArray:
            return _table(row, at, amount, (len(names), levels))

        # An order for what is out of stock is not demand that a lower threshold could win.
        counted = (~rejected | (stocks >= 1)).astype(np.float64)
        resolved = ~rejected & ~np.isnan(outcome)
        orders = table(stocks, counted)
        open_share = np.ones(orders.shape) if rejected_logged else _open_share(orders, table(limits, 1))
        return cls(
            categories=tuple(names.tolist()),
            periods=periods,
            orders=orders,
            value=table(stocks, counted * prices),
            resolved=table(stocks, resolved),
            cancels=table(stocks, resolved & (outcome == 1)),
            watched=periods * open_share,
            thresholds=np.bincount(row, np.clip(limits, 1, levels + 1)) / np.bincount(row),
        )

    def with_inventory(self, category: Sequence[str], stock: ArrayLike) -> Self:
        """Add the network stock of items, one entry per item and snapshot. The `proxy` estimator needs it."""
        known = {name: row for row, name in enumerate(self.categories)}
        row = np.array([known.get(name, -1) for name in category], dtype=np.int64)
        stocks = _column("stock", stock, len(row))
        kept = (row >= 0) & (stocks >= 1)
        return replace(self, stock_counts=_table(row[kept], stocks[kept], 1, self.orders.shape))

    def totals(self) -> Spending:
        return Spending(float(self.resolved.sum()), float(self.cancels.sum()), self.periods)

    @property
    def levels(self) -> int:
        return int(self.orders.shape[1])


def _open_share(orders: FloatArray, by_limit: FloatArray) -> FloatArray:
    """The share of the time that each level was on sale, from the thresholds logged with the orders.

    A high threshold lets few orders through, so each of them stands for more time. Alternating between the time under
    each threshold and the demand at each level gives the nonparametric maximum likelihood estimate of both.
    """
    time = by_limit
    for _ in range(50):
        demand = orders / np.maximum(time.cumsum(axis=1), 1e-12)
        time = by_limit / np.maximum(by_threshold(demand)[:, :-1], 1e-12)
        time /= time.sum(axis=1, keepdims=True)
    return time.cumsum(axis=1)


def _table(row: IntArray, stock: FloatArray, amount: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    table = np.zeros(shape)
    np.add.at(table, (row, np.clip(stock, 1, shape[1]).astype(np.int64) - 1), np.asarray(amount, dtype=np.float64))
    return table


def _column(name: str, values: ArrayLike, length: int, *, unknown: bool = False, infinite: bool = False) -> FloatArray:
    try:
        column = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TarryError(f"Exposure log: {name} must hold numbers.") from error
    if column.shape != (length,):
        raise TarryError(f"Exposure log: {name} has {column.size} entries, but category has {length}.")
    _refuse((np.isnan(column) & (not unknown)) | (np.isinf(column) & (not infinite)), f"{name} is not a finite number")
    return column


def _refuse(faulty: ArrayLike, cause: str) -> None:
    if np.any(faulty):
        raise TarryError(f"Exposure log, entry {np.argmax(faulty) + 1}: {cause}.")
