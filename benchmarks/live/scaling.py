"""Learned policies, ten times the orders, and a flood of clicks: `python -m benchmarks.live.scaling`"""

from typing import Any

import orjson
from confluent_kafka import Producer

from agents.holding.dwell.learner import DwellLearner
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from benchmarks.live.engines import Engine, engine
from benchmarks.live.load import Drained, broker, drain, latencies, order
from schemas.clicks import CLICKS
from schemas.models import Model
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import DAY, iso
from streams.kafka.models import publish_model
from streams.kafka.topics import ensure_topics
from streams.runtime.clock import wall_clock
from streams.runtime.log import TopicSpec
from streams.runtime.machine import Proposal
from streams.runtime.topics import TABLE
from tarry.simulate.shop import START, simulate_shop

ORDERS_A_DAY = 10_000


def fitted_model() -> Model:
    shop, history = simulate_shop(50_000), MemoryHistory(Settings().retrain)
    history.add([*map(ORDERS.parse, shop.orders()), *map(CLICKS.parse, shop.clicks())])
    return to_model("dwell", 1, Proposal(DwellLearner(Settings()).fit(history) or {}, 0, "For a benchmark."), 0)


def start(running: Engine, model: Model) -> None:
    settings = running.settings
    specs = [TopicSpec(settings.output_topic("models"), 1, TABLE), TopicSpec(settings.source_topic("clicks"), 4)]
    ensure_topics(running.cluster, specs)
    publish_model(running.cluster, model)
    running.start()
    backlog(running, 20_000, START - 100 * DAY)


def backlog(running: Engine, count: int, since: int = START) -> Drained:
    def all_released(decisions: list[Any]) -> bool:
        return sum(len(each["order_ids"]) for each in decisions if each["action"] == "release") >= count

    shop = simulate_shop(count, count / ORDERS_A_DAY, start=since)
    return drain(running, {"orders": shop.orders(f"{since}-")}, all_released)


def drain_rate(address: str, model: Model, policy: str, count: int) -> float:
    with engine("tarry", address, ["--policy", policy]) as running:
        start(running, model)
        drained = backlog(running, count)
        cpu, memory = 1e6 * drained.cpu_seconds / count, running.peak_bytes / 1e6
        print(f"{policy:9}{count:10,}{count / drained.seconds:10,.0f}{cpu:14.0f}{memory:9.0f}", flush=True)
        return count / drained.seconds


def flood(address: str, model: Model) -> None:
    with engine("tarry", address, ["--policy", "hazard"]) as running:
        start(running, model)
        settings = running.settings

        def click(producer: Producer, number: int) -> None:
            if number % 1000 == 0:  # keeps a hold open, so that every click is scored
                keen = order(f"hot-{number}", "hot", wall_clock()) | {"attributes": {"user_level": "10"}}
                producer.produce(settings.source_topic("orders"), orjson.dumps(keen))
            for _ in range(5):
                record = {"consumer_id": "hot", "time": iso(wall_clock()), "kind": "view"}
                producer.produce(settings.source_topic("clicks"), orjson.dumps(record), "hot")

        quiet, flooded = latencies(running, "quiet", 20)[1], latencies(running, "flooded", 20, click)[1]
        print(
            f"The others' p99 is {flooded:.0f} ms while one consumer sends 100,000 clicks, and {quiet:.0f} ms without."
        )


if __name__ == "__main__":
    with broker() as kafka:
        fitted = fitted_model()
        print("policy       orders  orders/s  CPU us/order  peak MB")
        rates = {policy: drain_rate(kafka, fitted, policy, 300_000) for policy in ("fixed", "personal", "hazard")}
        few, many = (count / drain_rate(kafka, fitted, "fixed", count) for count in (100_000, 1_000_000))
        for learned in ("personal", "hazard"):
            print(f"{learned} is {rates[learned] / rates['fixed']:.2f} times as fast as fixed.")
        print(f"Ten times the orders takes {many / few:.1f} times as long.")
        flood(kafka, fitted)
