"""What each stage adds to the back-test's loop: some runs, and a section of the result."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from schemas.settings import Settings
from tarry.backtesting.past import Past
from tarry.backtesting.runs import Run
from tarry.backtesting.study import Study, Watcher
from tarry.backtesting.survey import Survey
from tarry.backtesting.training import Training


class Comparison(Watcher, ABC):
    """One stage's policies. Each runs in a whole pipeline, beside the other stages that are switched on."""

    variants: Sequence[Settings]
    """Settings that between them read every source that its runs will need."""

    def __init__(self, study: Study, past: Past, training: Training) -> None:
        """A stage that must know something of the whole history beforehand reads `past` here."""
        self._study, self._training = study, training

    @abstractmethod
    def start(self) -> dict[str, Run]:
        """The runs, by label, once the training share has passed. Two labels may share a run."""

    @abstractmethod
    def result(self, survey: Survey) -> dict[str, Any]:
        """Its fields of the result, once the runs have finished. Any `skipped` and `notes` add to the others."""
