"""Running a worker, and collecting what it publishes until it has decided every order."""

import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import orjson

from agents.holding.decisions import HOLDS
from agents.topology import topology
from schemas.acceptances import ACCEPTANCES, ASSIGNMENTS
from schemas.base import TarryError
from schemas.settings import Settings
from streams.kafka.log import KafkaLog
from streams.kafka.reader import Follower, read_all
from streams.records import Record
from streams.runtime.startup import prepare
from tarry.operations.run.supervisor import supervise

Records = Mapping[str, Sequence[Mapping[str, Any]]]
"""Wire records by source."""

_TIMEOUT = 180.0


class DecisionCollector:
    """Decisions are kept by their ids, since the embedded broker also shows those of aborted transactions."""

    def __init__(self, week: Records) -> None:
        self.verdicts: dict[str, Mapping[str, Any]] = {}
        self.assignments: dict[str, Mapping[str, Any]] = {}
        self.releases: dict[str, Mapping[str, Any]] = {}
        self.holds: dict[str, Mapping[str, Any]] = {}
        self.accepted: set[str] = set()
        self.released: set[str] = set()
        self._orders = len(week["orders"])
        self._cancelled = {each["order_id"] for each in week["fulfilments"] if each["outcome"] == "cancelled"}

    def add(self, record: Record) -> None:
        decision = orjson.loads(record.value or b"")
        match decision["action"]:
            case "accept" | "reject" as action:
                self.verdicts[decision["order_id"]] = decision
                if action == "accept":
                    self.accepted.add(decision["order_id"])
            case "assign" | "cancel" as action:
                self.assignments[decision["order_id"]] = decision
                if action == "cancel":
                    self._cancelled.add(decision["order_id"])
            case "hold":
                self.holds[decision["decision_id"]] = decision
            case "release":
                self.releases[decision["decision_id"]] = decision
                self.released.update(decision["order_ids"])

    def is_complete(self) -> bool:
        return len(self.verdicts) == self._orders and self.accepted - self.released <= self._cancelled


def run_until_decided(settings: Settings, week: Records) -> DecisionCollector:
    cluster, so_far, stop = KafkaLog(settings), DecisionCollector(week), threading.Event()
    prepare(cluster, settings, topology(settings))
    topics = [settings.output_topic(output) for output in (ACCEPTANCES, ASSIGNMENTS, HOLDS)]
    follower, deadline = Follower(cluster, topics, so_far.add), time.monotonic() + _TIMEOUT
    with ThreadPoolExecutor(1) as pool:
        worker = pool.submit(supervise, settings, stop)
        try:
            while not (worker.done() or so_far.is_complete()) and time.monotonic() < deadline:
                time.sleep(0.1)
        finally:
            stop.set()
            follower.close()
        worker.result()
    # Once more with the worker stopped, for decisions that were still on their way.
    collected = DecisionCollector(week)
    for record in read_all(cluster, topics):
        collected.add(record)
    if not collected.is_complete():
        raise TarryError(
            f"Within {_TIMEOUT:g} s, only {len(collected.verdicts)} of {len(week['orders'])} orders were judged "
            f"and {len(collected.released)} released."
        )
    return collected
