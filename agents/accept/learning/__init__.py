"""Refitting the accept model, and testing whether the new model is better."""

from contextlib import suppress
from typing import Any

from agents.accept.learning.catalogue import CatalogueLearner
from agents.accept.learning.items import ItemLearner
from agents.accept.policy import usable
from schemas.models import Model
from schemas.settings import Settings
from schemas.settings.accept import ITEM_POLICIES
from streams.runtime.machine import History, Proposal


class AcceptLearner:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._family = ItemLearner if settings.accept.policy in ITEM_POLICIES else CatalogueLearner

    def fit(self, history: History) -> dict[str, Any] | None:
        model = self._family(self._settings, history).fit()
        return None if isinstance(model, str) else model.model_dump(mode="json")

    def propose(self, history: History, current: Model | None) -> Proposal | str:
        incumbent, name, since = None, "the safety stock", -1
        if current is not None:
            with suppress(ValueError):
                incumbent, name, since = usable(current, self._settings.accept), current.name, current.trained_until
        return self._family(self._settings, history).propose(incumbent, name, since)
