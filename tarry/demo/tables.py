"""What the worker did on Kafka, beside what simpler rules do with the same week in memory."""

from collections.abc import Iterable, Mapping
from typing import Any

from agents.pipeline import Pipeline
from schemas.events import in_time_order
from schemas.fulfilments import FULFILMENTS
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import NEVER
from tarry.backtesting.runs import varied
from tarry.backtesting.sales import Sales
from tarry.demo.collector import DecisionCollector, Records

_SHOWN = ("accepted", "rejected", "cancelled", "cancel_percent", "revenue")


def acceptance_table(settings: Settings, week: Records, collected: DecisionCollector) -> dict[str, dict[str, Any]]:
    sources = ORDERS, INVENTORY, FULFILMENTS
    events = sorted((source.parse(record) for source in sources for record in week[source.name]), key=in_time_order)
    decisions: dict[str, Iterable[Mapping[str, Any]]] = {}
    for units in dict.fromkeys((0, settings.accept.safety_stock)):
        flat = varied(settings, accept={"policy": "safety_stock", "safety_stock": units}, dwell={"enabled": False})
        decisions[f"safety stock {units}"] = [decision for _, _, decision in Pipeline(flat).step(events, NEVER)]
    decisions[f"{settings.accept.policy}, on Kafka"] = [*collected.verdicts.values(), *collected.assignments.values()]
    table = {}
    for label, made in decisions.items():
        (sales := Sales(settings)).add(events, made)
        table[label] = {column: figure for column, figure in sales.totals().items() if column in _SHOWN}
    return table


def holding_table(settings: Settings, week: Records, collected: DecisionCollector) -> dict[str, dict[str, Any]]:
    """Every row uses the same orders, so that a rejected order does not count as a parcel saved."""
    events = [ORDERS.parse(record) for record in week["orders"] if record["order_id"] in collected.released]
    releases: dict[str, Iterable[Mapping[str, Any]]] = {}
    for label, rule in {"immediate": {"policy": "immediate"}, "fixed 30m": {"policy": "fixed", "hold": "30m"}}.items():
        decisions = Pipeline(settings.but(accept={}, **rule)).step(events, NEVER)
        releases[label] = [decision for _, _, decision in decisions if decision["action"] == "release"]
    releases[f"{settings.policy}, on Kafka"] = collected.releases.values()
    waits = {label: [release["held_seconds"] for release in each] for label, each in releases.items()}
    return {label: _row(held, len(waits["immediate"]), settings) for label, held in waits.items()}


def _row(held_seconds: list[list[float]], parcels_at_once: int, settings: Settings) -> dict[str, Any]:
    cost = settings.parcel_cost * len(held_seconds) + settings.minute_cost * sum(map(max, held_seconds)) / 60
    return {
        "parcels": len(held_seconds),
        "cost": round(cost, 6),
        "saving_percent": round(100 * (1 - cost / (settings.parcel_cost * parcels_at_once)), 6),
        "mean_hold_minutes": round(sum(map(sum, held_seconds)) / 60 / sum(map(len, held_seconds)), 6),
    }
