"""A back-test's questions, and the answers of every system that is switched on."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, get_args

from agents.topology import systems_of, topology
from schemas.base import TarryError
from schemas.events import Event
from schemas.models import Model
from schemas.settings import Policy, Settings
from schemas.times import parse_duration
from streams.runtime.machine import Published
from tarry.backtesting.past import Past

USUAL_POLICIES = ("immediate", "fixed", "personal", "hazard", "auto")
OTHER_SYSTEMS = ("accept", "offers", "replenish")
"""Each has a module here whose `backtest(study, past)` returns its section of the result."""


class Watcher:
    """Follows the back-test of holding, to show progress or to gather more than its totals."""

    reads_decisions = True

    def on_events(self, events: Sequence[Event], *, scored: bool) -> None:
        """Every event passes once, in time order."""

    def on_model(self, policy: str, model: Model) -> None:
        """The policy decides by this model from now on."""

    def on_decisions(self, policy: str, decisions: Sequence[Published]) -> None:
        """What the policy made of the events that have just passed."""

    def on_baseline(self, decisions: Sequence[Published]) -> None:
        """The same for `immediate`, against which savings are measured, whether or not it is one of the policies."""


@dataclass(frozen=True)
class Study:
    settings: Settings
    policies: tuple[str, ...]
    train_share: float
    retrain_every: int | None
    """Refit and trial a model this often in event time, as the retraining agent would."""
    watchers: list[Watcher] = field(default_factory=list)

    @property
    def totals_only(self) -> bool:
        return not any(watcher.reads_decisions for watcher in self.watchers)

    @classmethod
    def of(cls, settings: Settings, policies: Sequence[str], train_share: float, retrain_every: str | None) -> "Study":
        for policy in policies:
            if policy not in get_args(Policy):
                raise TarryError(f"--policy {policy!r} is not one of {', '.join(get_args(Policy))}.")
        if not 0 <= train_share < 1:
            raise TarryError("--train-share must be at least 0 and below 1.")
        try:
            every = parse_duration(retrain_every) if retrain_every else None
        except ValueError as error:
            raise TarryError(f"--retrain-every: {error}.") from None
        if every == 0:
            raise TarryError("--retrain-every must be longer than 0.")
        return cls(settings, tuple(dict.fromkeys(policies or (*USUAL_POLICIES, settings.policy))), train_share, every)


def run_study(study: Study, past: Past) -> dict[str, Any]:
    from tarry.backtesting.holding import backtest

    topology(study.settings)  # refuses settings under which nothing would run
    with _rare_collections():
        result = backtest(study, past) if study.settings.dwell.enabled else {}
        for system in systems_of(study.settings):
            if system in OTHER_SYSTEMS:
                result[system] = import_module(f"tarry.backtesting.{system}").backtest(study, past)
    return result


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Events and decisions form no cycles, yet at its usual pace the collector spends a fifth of the time on them."""
    usual = gc.get_threshold()
    gc.set_threshold(500_000, 50, 50)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
