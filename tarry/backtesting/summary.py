"""A result's answers and tables, as the terminal and the report both show them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from tarry.backtesting.wording import amount, between, counted, day, percent

Result = Mapping[str, Any]

STAGES = {"accept": "Accepting orders", "offers": "Delivery offers", "replenish": "Replenishment"}
"""The sections of a result other than holding's, with their titles."""


class Answer(NamedTuple):
    question: str
    figure: str
    detail: str


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[object]]


def scope(result: Result) -> str:
    return (
        f"On {counted(result['scored_orders'], 'order')} from {day(result['scored_from'])} to "
        f"{day(result['scored_until'])}, against shipping each at once, and after the cost of waiting."
    )


def answers(result: Result) -> list[Answer]:
    """Of the recommended policy or, where none is worth it, of the one that came nearest."""
    advice = result["recommendation"]
    to_set = Answer("What to set", f"policy {advice['policy']}", "with tarry retrain beside it")
    if advice["hold"]:
        to_set = Answer("What to set", f"hold {advice['hold']}", "with policy fixed, and no model to retrain")
    elif advice["policy"] == "immediate":
        to_set = Answer("What to set", "no hold", "with policy immediate")
    if (policy := advice["scored_as"] if advice["verdict"] == "hold" else advice["best"]) is None:
        return [to_set]
    row, under = result["policies"][policy], "" if advice["verdict"] == "hold" else f"under the best hold, {policy}: "
    return [
        _how_much(result, row, under),
        _how_sure(row),
        _delay(row, result["baseline"]),
        to_set,
    ]


def holding_rows(result: Result) -> dict[str, Result]:
    """The policies, and the hindsight bound where it has the same prices."""
    return {
        **result["policies"],
        **({"hindsight": result["hindsight"]} if result["hindsight"]["is_comparable"] else {}),
    }


def break_even(result: Result) -> str:
    advice, sentences = result["recommendation"], []
    if (costs := advice["minute_costs"]) and costs["break_even"]:
        times = f", {costs['break_even'] / used:,.1f} times the one used" if (used := result["minute_cost"]) else ""
        sentences.append(
            f"As it was scored, {costs['policy']} breaks even at a minute cost of {costs['break_even']:.3g}{times}."
        )
    if most := advice["any_hold_pays_below"]:
        sentences.append(f"In the training share, some fixed hold paid at any minute cost below {most:.3g}.")
    return " ".join(sentences)


def minute_cost_table(result: Result) -> Table:
    costs = result["recommendation"]["minute_costs"]
    savings, marks = costs["savings"], {costs["break_even"] or None: " (break-even)", result["minute_cost"]: " (used)"}
    has_holds = savings[0]["best_fixed_hold"] is not None
    rows: list[list[object]] = [
        [
            f"{each['minute_cost']:.3g}" + marks.get(each["minute_cost"], ""),
            f"{percent(each['saving_percent'])}%",
            between(each["saving_percent_interval"]),
            *[each["best_fixed_hold"]] * has_holds,
        ]
        for each in savings
    ]
    return Table(["minute cost", "saving", "95% interval", *["best fixed hold"] * has_holds], rows)


def cost_table(policies: Result) -> Table:
    """Each policy's cost by its parts. A part that is always nothing is left out."""
    parts = [part for part in next(iter(policies.values()))["cost_parts"] if _is_ever_paid(policies, part)]
    rows: list[list[object]] = [
        [name, *(row["cost_parts"][part] for part in parts), row["cost"], *_saving(row)]
        for name, row in policies.items()
    ]
    return Table(["policy", *map(_heading, parts), "whole cost", "saving", "95% interval", "a year"], rows)


def stage_tables(stage: str, section: Result) -> list[Table]:
    policies = section["policies"]
    if stage == "accept":
        counts = ("accepted", "rejected", "cancelled", "cancel_percent", "revenue", "unknown_revenue")
        return [cost_table(policies), _plain_table(policies, *counts)]
    if stage == "offers":
        table = _plain_table(policies, "orders", "shown_nothing", "expedited", "shipping_cost", "profit", "net_profit")
        for cells, row in zip(table.rows, policies.values(), strict=True):
            cells += [f"{percent(row['gain_percent'])}%", between(row["gain_percent_interval"])]
        return [Table([*table.headings, "gain", "95% interval"], table.rows)]
    return [_plain_table(policies, *next(iter(policies.values())))]


def stage_lead(stage: str, section: Result) -> str:
    """What the section's tables compare."""
    if stage == "accept":
        advice = section["recommendation"]
        return f"Recommended: {advice['policy']}. {advice['why']} Savings are against {section['baseline']}."
    if stage == "offers":
        return (
            f"On {counted(section['scored_checkouts'], 'checkout')}, with simulated choices. Profit is after the "
            "carriers, and net profit after the whole cost. A gain is over the fallback rule, as a share of its "
            "revenue."
        )
    return (
        f"The {counted(section['items'], 'best-selling item')} from {day(section['scored_from'])}, against a service "
        f"target of {section['target_percent']:g}%, with a lead time of {counted(section['lead_days'], 'day')} and "
        f"{'backorders' if section['backorders'] else 'lost sales'}."
    )


def _how_much(result: Result, row: Result, prefix: str) -> Answer:
    in_parcels = result["costs"]["parcel_cost"]["source"] == "default" and "slack.rates" not in result["costs"]
    per_thousand = f"{amount(row['saving_per_thousand_orders'])} per thousand orders"
    unit = ", where a parcel costs 1" if in_parcels else ""
    if row["saving_per_year"] is None:
        return Answer("How much", f"{percent(row['saving_percent'])}%", f"{prefix}{per_thousand}{unit}")
    return Answer("How much", f"{amount(row['saving_per_year'])} a year", f"{prefix}{per_thousand}{unit}")


def _how_sure(row: Result) -> Answer:
    if (interval := row["saving_percent_interval"]) is None:
        return Answer("How sure", "not at all", "there are too few consumers for an interval")
    detail = "95% interval"
    if row["saving_per_year"] and row["saving_percent"]:
        low, high = (amount(end * row["saving_per_year"] / row["saving_percent"]) for end in interval)
        detail += f", or {low} to {high} a year"
    return Answer("How sure", between(interval, rounded=True), detail)


def _delay(row: Result, at_once: Result) -> Answer:
    """Orders that come while the warehouse is shut wait under every policy, so the longest wait then says nothing."""
    added, longest = row["mean_hold_minutes"] - at_once["mean_hold_minutes"], row["longest_hold_minutes"]
    detail = f"on average, and {_minutes(longest)} at most"
    if at_once["longest_hold_minutes"]:
        detail = "on average, beyond the wait for the warehouse to open"
    return Answer("At what delay", _minutes(added), detail)


def _minutes(minutes: float) -> str:
    return f"{minutes:.1f} min" if minutes < 120 else f"{minutes / 60:.1f} hours"


def _saving(row: Result) -> list[object]:
    interval = between(row["saving_percent_interval"]) if row["saving"] else ""
    per_year = "" if row["saving_per_year"] is None else amount(row["saving_per_year"])
    return [f"{percent(row['saving_percent'])}%", interval, per_year]


def _is_ever_paid(policies: Result, part: str) -> bool:
    return any(row["cost_parts"][part] for row in policies.values())


def _plain_table(policies: Result, *columns: str) -> Table:
    rows: list[list[object]] = [[name, *(row[column] for column in columns)] for name, row in policies.items()]
    return Table(["policy", *map(_heading, columns)], rows)


def _heading(column: str) -> str:
    return column.replace("_percent", " %").replace("_", " ")
