"""Learning the stock threshold of each category that earns most within a cancellation budget."""

from collections import defaultdict
from dataclasses import replace
from math import sqrt
from typing import NamedTuple, cast

import numpy as np

from agents.accept.learning.log import Entry, read_log
from policies.exposure import history as exposure
from policies.exposure.budget import Budget, Forecast, Spending, on_sale
from policies.exposure.model import ExposureThresholds
from policies.exposure.paced import share_to_spend
from policies.exposure.pooled import pooled_forecast
from policies.exposure.thresholds import Policy, learn_thresholds
from schemas.acceptances import AcceptModel, PacedBudget
from schemas.inventory import INVENTORY, Stock
from schemas.settings import Settings
from schemas.times import DAY, MINUTE
from streams.runtime.machine import History, Proposal


class Result(NamedTuple):
    """How a set of thresholds performs on the held-out orders."""

    overspent: float
    """The cancellations above the budget, after allowing one standard deviation for chance."""
    revenue: float
    cancel_percent: float

    def beats(self, other: "Result") -> bool:
        return self.revenue > 0 and (-self.overspent, self.revenue) > (-other.overspent, other.revenue)

    def __str__(self) -> str:
        return f"{self.revenue:,.0f} with {self.cancel_percent:.1f}% cancelled"


class CatalogueLearner:
    def __init__(self, settings: Settings, history: History) -> None:
        self._settings, self._retrain, self._history = settings.accept, settings.retrain, history
        self._entries, self._own_verdicts = read_log(history, settings)

    def fit(self) -> AcceptModel | str:
        return self._too_little_data() or self._fit(self._entries, self._paced_budget(None))

    def propose(self, incumbent: AcceptModel | None, name: str, since: int) -> Proposal | str:
        if lacking := self._too_little_data():
            return lacking
        entries, share = self._entries, self._retrain.holdout_share
        unseen = sum(entry.time > since for entry in entries)
        held_out = min(int(len(entries) * share), unseen // 2 if incumbent else unseen)
        earlier, later = entries[: len(entries) - held_out], entries[len(entries) - held_out :]
        if self._settings.policy == "dynamic":  # this policy adjusts the current thresholds by the outcomes under them
            earlier = [entry for entry in earlier if entry.time > since]
        if _known_outcomes(later) < max(1, int(self._retrain.min_orders * share)) or not _known_outcomes(earlier):
            return f"only {_known_outcomes(later)} later order lines have a known outcome"
        paced = self._paced_budget(incumbent)
        challenger, trial = self._fit(earlier, paced), self._table(later)
        # Use the later orders' own counts where they have outcomes, and curves fitted to them at stock levels that were
        # not on sale.
        forecast = pooled_forecast(trial)
        flat = {"": self._settings.safety_stock + 1}
        new = self._result(challenger.categories, trial, forecast, paced)
        old = self._result(incumbent.categories if incumbent else dict(flat), trial, forecast, paced)
        verdict = f"{challenger.policy} earns {new} on {held_out} later order lines, against {old} for {name}"
        if new.beats(old):
            return Proposal(challenger.model_dump(mode="json"), earlier[-1].time, verdict)
        if incumbent and incumbent.budget != paced:  # with no record of its start, the budget would begin every round
            kept = incumbent.model_copy(update={"budget": paced})
            return Proposal(kept.model_dump(mode="json"), since, f"{name}'s thresholds, under a budget that begins now")
        return verdict

    def _too_little_data(self) -> str | None:
        if (known := _known_outcomes(self._entries)) < self._retrain.min_orders:
            return f"{known} order lines have a known outcome, and retrain.min_orders is {self._retrain.min_orders}"
        if not any(entry.cancelled for entry in self._entries) and not self._settings.safety_stock:
            return "no order has been cancelled, so there is no reason to keep stock back"
        return None

    def _budget(self) -> Budget:
        if (count := self._settings.cancel_count) is not None:
            return Budget(count=count)
        if (rate := self._settings.cancel_rate) is not None:
            return Budget(rate=rate)
        # Laplace's rule, since a budget of exactly nothing would close every category.
        return Budget(
            rate=(sum(bool(entry.cancelled) for entry in self._entries) + 1) / (_known_outcomes(self._entries) + 2)
        )

    def _paced_budget(self, incumbent: AcceptModel | None) -> PacedBudget | None:
        """The incumbent's budget while the settings agree with it, or else one that begins after the latest order."""
        if self._settings.policy != "default":
            return None
        rate, count = self._settings.cancel_rate, self._settings.cancel_count
        daily = count and count * DAY / self._settings.cycle  # the same count with another cycle is another budget
        if incumbent and (budget := incumbent.budget) and (budget.rate, budget.daily_count) == (rate, daily):
            return budget
        return PacedBudget(rate=rate, daily_count=daily, since=self._entries[-1].time)

    def _spending(self, paced: PacedBudget | None) -> Spending:
        """Held-out lines count too. Replayed lines do not, since no model chose to accept them."""
        entries = [entry for entry in self._entries if entry.time > paced.since] if paced and self._own_verdicts else []
        return self._table(entries).totals() if entries else Spending()

    def _fit(self, entries: list[Entry], paced: PacedBudget | None) -> AcceptModel:
        table, policy = replace(self._table(entries), spending=self._spending(paced)), self._settings.policy
        if policy == "proxy":
            table = table.with_inventory(*self._stock_levels(entries[-1].time))
        learned = learn_thresholds(table, self._budget(), cast(Policy, policy))
        return AcceptModel(policy=policy, categories=learned.thresholds, budget=paced)

    def _table(self, entries: list[Entry]) -> exposure.History:
        times, *columns = zip(*entries, strict=True)
        periods = max(times[-1] - times[0], MINUTE) / self._settings.cycle
        return exposure.History.from_log(*columns, periods=periods, rejected_logged=self._own_verdicts)

    def _stock_levels(self, until: int) -> tuple[list[str], list[int]]:
        """The category and the stock over all stores of an item, after each inventory record."""
        shelves: defaultdict[str, dict[str, int]] = defaultdict(dict)
        known: dict[str, str] = {}
        categories, levels = [], []
        for record in self._history.events(INVENTORY):
            if isinstance(record, Stock) and record.at <= until:
                stock = shelves[record.id]
                changed = stock.get(record.location, 0) + (record.delta or 0)
                stock[record.location] = changed if record.on_hand is None else record.on_hand
                known[record.id] = (record.category or "").strip("/") or known.get(record.id, "")
                categories.append(known[record.id])
                levels.append(sum(stock.values()))
        return categories, levels

    def _result(
        self, thresholds: dict[str, int | None], trial: exposure.History, forecast: Forecast, paced: PacedBudget | None
    ) -> Result:
        rule = ExposureThresholds(policy=self._settings.policy, thresholds=thresholds)
        levels = [min(rule.threshold(name) or np.inf, trial.levels + 1) for name in trial.categories]
        selling = on_sale(np.array(levels), trial.levels) * trial.periods
        orders, cancels, revenue = (
            float((cells * selling).sum()) for cells in (forecast.orders, forecast.cancels, forecast.revenue)
        )
        allowed = self._budget().allowance(orders, trial.periods)
        if paced:  # a model that repays earns less, so it could never win against the whole allowance
            allowed *= share_to_spend(self._budget(), self._spending(paced), allowed / trial.periods)
        return Result(max(cancels - allowed - sqrt(allowed + 1), 0), revenue, 100 * cancels / max(orders, 1))


def _known_outcomes(entries: list[Entry]) -> int:
    return sum(entry.cancelled is not None for entry in entries)
