"""The first part of a history, from which policies learn and on which they are not scored."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain

from agents.holding.dwell.learner import DwellLearner
from agents.holding.dwell.policy import prices_of
from agents.pipeline import Pipeline
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from schemas.base import TarryError
from schemas.dwell import DwellModel
from schemas.events import Event
from schemas.inventory import INVENTORY
from schemas.models import Model
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.times import MINUTE
from streams.runtime.machine import History, Learner, Proposal
from streams.runtime.tables import Rows
from tarry.backtesting.runs import Run, varied
from tarry.backtesting.study import Study, Watcher


class Training:
    def __init__(self, study: Study) -> None:
        self.orders = 0
        self.skipped: Counter[str] = Counter()
        self.end = 0
        """The time of the first event that is scored."""
        self.history = MemoryHistory(study.settings.retrain)
        self.histories: dict[str, History] = {}
        """By system, a simulated history that its first model is fitted to in place of the recorded one."""
        self._study, self._settings = study, study.settings
        self._order_ids: set[str] = set()
        self._models: dict[tuple[str | None, str], Model | None] = {}
        off = {"enabled": False}
        stock_keeping = varied(study.together, accept={"policy": "safety_stock"}, dwell=off, offers=off)
        self._accept = Pipeline(stock_keeping) if study.settings.accept.enabled else None

    def take(
        self, chunks: Iterator[list[Event]], kind: type[Event], count: int, watchers: Sequence[Watcher]
    ) -> Iterator[list[Event]]:
        """Learn from the events up to the first `count` of a kind, and return the rest."""
        for chunk in chunks:
            places = [index for index, event in enumerate(chunk) if isinstance(event, kind)]
            cut = places[count] if count < len(places) else len(chunk)
            count -= len(places)
            self._add(chunk[:cut])
            for watcher in watchers:
                watcher.on_events(chunk[:cut], scored=False)
            if rest := chunk[cut:]:
                self.end = rest[0].at
                return filter(None, map(self._without_training_orders, chain([rest], chunks)))
        return chunks

    @cached_property
    def rows(self) -> dict[str, Rows]:
        """Every run starts from the stock and reservations that the safety stock would have left."""
        if self._accept is None:
            return {}
        (state := self._accept.drivers["accept"].context.state).flush()
        return {"accept": state.rows}

    @property
    def dwell_model(self) -> DwellModel | None:
        """If some run has needed it."""
        model = self._models.get(("dwell", ""))
        return DwellModel.model_validate(model.parameters) if model else None

    @cached_property
    def minute_cost(self) -> float:
        """A target saving is priced by the dwell model, whichever policies run."""
        settings = self._settings
        if settings.target_saving is None or not settings.dwell.enabled:
            return settings.minute_cost
        self._model("dwell", DwellLearner(settings), settings)
        if (dwell := self.dwell_model) is None:
            raise TarryError("--target-saving needs orders to learn from. Raise --train-share, or give --minute-cost.")
        return prices_of(settings).costs(dwell).period * MINUTE / dwell.period

    def prepare(self, run: Run) -> Run:
        """Give a run its first models, and what it would remember of the training share."""
        for system, learner in run.learners().items():
            is_wanted = run.histories.get(system, self.history) is not None
            if is_wanted and (model := self._model(system, learner, run.settings)):
                run.pipeline.use(model)
        if run.settings.dwell.enabled and not run.settings.replenish.enabled:
            stock = self.history.events(INVENTORY)
            run.tally.prices.of([], stock)
            run.pipeline.recall(stock if run.recalls_by_consumer else self.history.events(ORDERS, INVENTORY))
        return run

    def _model(self, system: str, learner: Learner, settings: Settings) -> Model | None:
        """Each is fitted once. Only accept's depends on the policy."""
        if (key := (system, settings.accept.policy if system == "accept" else "")) not in self._models:
            self._models[key] = None
            if (parameters := learner.fit(self.histories.get(system, self.history))) is not None:
                proposal = Proposal(parameters, self.end, "Fitted to the training share.")
                self._models[key] = model = to_model(system, 1, proposal, self.end)
                for watcher in self._study.watchers:
                    watcher.on_model(model)
        return self._models[key]

    def _add(self, events: list[Event]) -> None:
        for order in events:
            if isinstance(order, Order) and order.status == "placed":
                if order.id in self._order_ids:
                    self.skipped["duplicate"] += 1
                else:
                    self._order_ids.add(order.id)
                    self.orders += 1
        if self._accept and events:
            self._accept.step(events, events[-1].at)
        self.history.add(events)

    def _without_training_orders(self, events: list[Event]) -> list[Event]:
        """Drop later records of the training share's orders, which the policies would mistake for new orders."""
        kept = []
        for event in events:
            if isinstance(event, Order) and event.id in self._order_ids:
                self.skipped["duplicate" if event.status == "placed" else f"{event.status}_too_late"] += 1
            else:
                kept.append(event)
        return kept
