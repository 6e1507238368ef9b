"""The options of a back-test, and the hooks by which it can be followed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import get_args

from schemas.base import TarryError
from schemas.events import Event
from schemas.models import Model
from schemas.settings import Policy, Settings
from schemas.times import parse_duration
from streams.runtime.machine import Published
from tarry.backtesting.runs import varied

USUAL_POLICIES = ("immediate", "fixed", "personal", "hazard", "auto", "joint")


class Watcher:
    """Follows a back-test, to show progress or to gather more than its totals."""

    reads_decisions = True

    def on_events(self, events: Sequence[Event], *, scored: bool) -> None:
        """Every event passes once, in time order."""

    def on_model(self, model: Model) -> None:
        """A model that was fitted to the training share."""

    def on_decisions(self, label: str, decisions: Sequence[Published]) -> None:
        """A run's decisions on the last events. The label is a holding policy, or one such as `accept:default`."""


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

    @property
    def together(self) -> Settings:
        """How the other stages run while one stage's policies are compared.

        Replenishment is off, since no other stage reads its decisions.
        """
        policy = self.settings.policy if self.settings.policy in self.policies else self.policies[0]
        return varied(self.settings.but(policy=policy), replenish={"enabled": False})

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
