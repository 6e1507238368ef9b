"""Running the back-test of every system that is switched on."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from agents.topology import systems_of, topology
from tarry.backtesting.holding import backtest
from tarry.backtesting.past import Past
from tarry.backtesting.study import OTHER_SYSTEMS, Study


def run_study(study: Study, past: Past) -> dict[str, Any]:
    topology(study.settings)  # refuses settings under which nothing would run
    with _rare_collections():
        result = backtest(study, past) if study.settings.dwell.enabled else {}
        for system in systems_of(study.settings):
            if system in OTHER_SYSTEMS:
                result[system] = import_module(f"tarry.backtesting.{system}").backtest(study, past)
    return result


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Run the garbage collector rarely.

    Events and decisions form no cycles, yet by default it spends a fifth of the time scanning them.
    """
    usual = gc.get_threshold()
    gc.set_threshold(500_000, 50, 50)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
