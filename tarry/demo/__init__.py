"""The whole pipeline on a simulated shop: publish, retrain, run a worker, and count what came out of Kafka."""

import time
from collections.abc import Callable
from typing import Any

from agents.retrain.agent import retrain_once
from schemas.settings import Settings
from schemas.settings.sources import Sources
from schemas.times import DAY
from streams.kafka.cluster import Cluster
from tarry.demo.collector import run_until_decided
from tarry.demo.story import story_of_one_order
from tarry.demo.tables import acceptance_table, holding_table
from tarry.publishing import publish_records
from tarry.simulate.shop import START, Shop, simulate_shop
from tarry.simulate.stock import simulate_stock

PAST_ORDERS, LIVE_ORDERS = 40_000, 10_000
STOCKED_ORDERS = 15_000
"""The last so many of the past orders have stock records, which is plenty to learn from."""
SAFETY_STOCK, CANCEL_RATE = 2, 0.0125


def demo(settings: Settings, say: Callable[[str], object]) -> dict[str, Any]:
    """Runs under names of its own, so that on a real cluster it touches no topic or group that is in use."""
    name = f"tarry-demo-{time.time_ns() // 1_000_000}"
    if "policy" not in settings.model_fields_set:
        settings = settings.but(policy="joint")
    past, live = _named(settings, name, "past"), _named(settings, name, "live")
    say(f"Publishing a simulated month of {PAST_ORDERS:,} orders, with clicks, store stock and fulfilments.")
    month = simulate_shop(PAST_ORDERS, 30, settings.seed, start=START - 31 * DAY)
    publish_records(past, _records(month, "p", settings.seed))
    for outcome in retrain_once(Cluster(past)):
        say(f"Retraining published {outcome.published or 'nothing'}: {outcome.summary}.")
    say(f"Running a worker over the next week's {LIVE_ORDERS:,} orders, as fast as it can take them.")
    week = _records(simulate_shop(LIVE_ORDERS, 7, settings.seed + 1), "o", settings.seed + 1)
    publish_records(live, week)
    collected = run_until_decided(live, week)
    return {
        "simulated": True,
        "orders": len(collected.released),
        "parcels": len(collected.releases),
        "placed": len(collected.verdicts),
        "rejected": len(collected.verdicts) - len(collected.accepted),
        "cancelled_in_hold": len(collected.accepted - collected.released),
        "acceptance": acceptance_table(live, week, collected),
        "policies": holding_table(live, week, collected),
        "story": story_of_one_order(live, week, collected),
        "topic_prefix": name,
    }


def _named(settings: Settings, name: str, period: str) -> Settings:
    sources = {source: {"topic": f"{name}.{period}.{source}"} for source in Sources.model_fields.keys() - {"commands"}}
    budget = {} if settings.accept.cancel_count is not None else {"cancel_rate": CANCEL_RATE}
    accept = {"safety_stock": SAFETY_STOCK, **budget, **settings.plain().get("accept", {}), "enabled": True}
    return settings.but(group=name, topics={"prefix": name}, sources=sources, shadow=False, start=None, accept=accept)


def _records(shop: Shop, prefix: str, seed: int) -> dict[str, list[dict[str, Any]]]:
    orders = list(shop.orders(prefix))
    feeds = simulate_stock(orders[-STOCKED_ORDERS:], seed)
    clicks = list(shop.clicks())
    return {"orders": orders, "clicks": clicks, "inventory": feeds.inventory, "fulfilments": feeds.fulfilments}
