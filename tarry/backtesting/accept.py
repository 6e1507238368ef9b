"""The acceptance policies side by side, by the whole cost."""

from collections.abc import Sequence
from typing import Any, get_args

from schemas.base import TarryError
from schemas.events import Event
from schemas.inventory import Stock
from schemas.settings.accept import CataloguePolicy
from schemas.times import iso
from tarry.backtesting.advised_settings import as_toml
from tarry.backtesting.comparison import Comparison
from tarry.backtesting.costs import by_item_and_day
from tarry.backtesting.past import Past
from tarry.backtesting.ranking import Ranking
from tarry.backtesting.runs import Run, varied
from tarry.backtesting.study import Study
from tarry.backtesting.survey import Survey
from tarry.backtesting.training import Training
from tarry.backtesting.wording import between, percent

NOTES = (
    "History cannot show what would have become of an order that was rejected then. An accepted order with no known "
    "outcome counts as filled, so the revenue is too high by at most the unknown revenue.",
    "Orders that were never placed, because an item was hidden, are missing. Stock is replayed as it was, so a unit "
    "that a policy keeps back is not there to sell later.",
)


class AcceptComparison(Comparison):
    def __init__(self, study: Study, past: Past, training: Training) -> None:
        super().__init__(study, past, training)
        self._accept, self._runs = study.settings.accept, dict[str, Run]()
        policies = dict.fromkeys((*self._accept.compare, self._accept.policy))
        self.variants = [varied(study.together, accept={"policy": policy}) for policy in policies]
        self._has_stock = False

    def start(self) -> dict[str, Run]:
        for settings in self.variants:
            run = Run(settings, totals_only=self._study.totals_only, group_of=by_item_and_day, rows=self._training.rows)
            self._runs[settings.accept.policy] = self._training.prepare(run)
        return {f"accept:{policy}": run for policy, run in self._runs.items()}

    def on_events(self, events: Sequence[Event], *, scored: bool) -> None:
        self._has_stock = self._has_stock or any(isinstance(event, Stock) for event in events)

    def result(self, survey: Survey) -> dict[str, Any]:
        if not self._has_stock:
            raise TarryError("--accept needs stock to judge by. Add an inventory file, or name [sources.inventory].")
        runs, accept = self._runs, self._accept
        baseline = "safety_stock" if "safety_stock" in runs else next(iter(runs))
        costs = {policy: run.tally.costs() for policy, run in runs.items()}
        ranking = Ranking(costs, baseline, self._training.minute_cost, accept.cancel_cost + accept.lost_sale_cost)
        totals = {policy: run.tally.sales.totals() for policy, run in runs.items()}
        orders = totals[baseline]["accepted"] + totals[baseline]["rejected"]
        section = {
            "recommendation": self._recommend(ranking),
            "baseline": baseline,
            "policies": {name: row | ranking.row(name, orders, survey.orders_per_year) for name, row in totals.items()},
            "rejections": {policy: dict(run.tally.sales.rejections) for policy, run in runs.items()},
            "scored_from": iso(self._training.end),
            "notes": self._notes(),
        }
        return {"accept": section}

    def _recommend(self, ranking: Ranking) -> dict[str, Any]:
        """The safety stock needs no retraining agent, and `default` needs no choice of estimator."""
        baseline, best = ranking.baseline, ranking.best([ranking.baseline, *self._runs])
        chosen = ranking.simplest(best, ["default"] if "default" in self._runs else [])
        why = f"No other policy was clearly cheaper than {baseline}."
        if chosen != baseline:
            interval = between(ranking.lead(chosen, baseline))
            why = f"{chosen} cost {percent(ranking.saving_percent(chosen))}% less than {baseline} ({interval})"
            why += "." if chosen == best else f", and the lead of {best} over it could be chance."
        has_budget = self._accept.cancel_rate is not None or self._accept.cancel_count is not None
        if has_budget and chosen not in get_args(CataloguePolicy):
            cancelled = percent(self._runs[chosen].tally.sales.totals()["cancel_percent"], rounded=True)
            why += f" But {chosen} ignores your cancellation budget, and {cancelled}% of its orders were cancelled."
            why += " To keep the budget whatever it costs, choose default."
        given = self._study.settings.plain()["accept"]
        keys = given | {"policy": chosen, "safety_stock": self._accept.safety_stock}
        return {
            "policy": chosen,
            "why": why,
            "best": best,
            "behind_best": ranking.behind(best, self._runs),
            "settings": as_toml({"accept": keys}).lstrip(),
        }

    def _notes(self) -> list[str]:
        notes = list(NOTES)
        if not any(run.tally.sales.has_fulfilments for run in self._runs.values()):
            notes.append(
                "There are no fulfilments, so an order counts as cancelled only if the records ran out of stock."
            )
        for policy, run in self._runs.items():
            if run.counts_of("accept")["fallback_decisions"]:
                notes.append(f"{policy} lacked a model, so the safety stock decided for it.")
        return notes
