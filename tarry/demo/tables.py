"""What the worker did on Kafka, beside what simpler rules do with the same week in memory."""

from typing import Any

from agents.pipeline import Pipeline
from schemas.events import in_time_order
from schemas.fulfilments import FULFILMENTS
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import NEVER
from tarry.backtesting.accept import AcceptRun
from tarry.backtesting.revenue import Outcomes, RevenueScore
from tarry.backtesting.scores import score
from tarry.demo.collector import DecisionCollector, Records

_SHOWN = ("accepted", "rejected", "cancelled", "cancel_percent", "revenue")


def acceptance_table(settings: Settings, week: Records, collected: DecisionCollector) -> dict[str, dict[str, Any]]:
    sources, revenue = (ORDERS, INVENTORY, FULFILMENTS), {}
    events = sorted((source.parse(record) for source in sources for record in week[source.name]), key=in_time_order)
    for units in dict.fromkeys((0, settings.accept.safety_stock)):
        flat = AcceptRun(settings.but(accept=settings.plain()["accept"] | {"safety_stock": units}), "safety_stock")
        flat.run(events, NEVER)
        revenue[f"safety stock {units}"] = flat.revenue
    live = revenue[f"{settings.accept.policy}, on Kafka"] = RevenueScore(all_or_nothing=settings.accept.all_or_nothing)
    for decision in (*collected.verdicts.values(), *collected.assignments.values()):
        live.add(decision)
    outcomes = Outcomes(events)
    scores = {label: each.score(outcomes) for label, each in revenue.items()}
    return {label: {column: row[column] for column in _SHOWN} for label, row in scores.items()}


def holding_table(settings: Settings, week: Records, collected: DecisionCollector) -> dict[str, dict[str, Any]]:
    """Every row uses the same orders, so that a rejected order does not count as a parcel saved."""
    events = [ORDERS.parse(record) for record in week["orders"] if record["order_id"] in collected.released]
    counts = {}
    for label, rule in {"immediate": {"policy": "immediate"}, "fixed 30m": {"policy": "fixed", "hold": "30m"}}.items():
        pipeline = Pipeline(settings.but(accept={}, **rule))
        pipeline.step(events, NEVER)
        counts[label] = pipeline.counts()
    held = [release["held_seconds"] for release in collected.releases.values()]
    counts[f"{settings.policy}, on Kafka"] = {
        "parcels": len(held),
        "released_orders": sum(map(len, held)),
        "parcel_minutes": sum(map(max, held)) / 60,
        "order_minutes": sum(map(sum, held)) / 60,
    }
    scores = {label: score(each, counts["immediate"], settings, settings.minute_cost) for label, each in counts.items()}
    return {label: {k: v for k, v in row.items() if k != "cancelled_in_hold"} for label, row in scores.items()}
