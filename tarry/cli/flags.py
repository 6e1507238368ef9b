"""The flags that stand for settings, which many commands share."""

import inspect
import logging
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print the result alone, as JSON.")]

# Each flag's setting, type and help.
_FLAGS: dict[str, tuple[str, type, str]] = {
    "broker": ("broker", str, "Kafka's address, as HOST:PORT. [default: 127.0.0.1:9092]"),
    "group": ("group", str, "The workers' consumer group. [default: tarry]"),
    "shadow": ("shadow", bool, "Decide as usual, but in a separate group and on tarry.shadow.* topics."),
    "policy": ("policy", str, "auto, immediate, fixed, personal, hazard, slack, pool or pool_hazard. [default: auto]"),
    "hold": ("hold", str, "The hold of `fixed`, and of the fallback rule, such as 30m or 5s."),
    "max_hold": ("max_hold", str, "The longest that any order waits. [default: 6h]"),
    "parcel_cost": ("parcel_cost", float, "What one parcel costs. [default: 1]"),
    "minute_cost": ("minute_cost", float, "What a minute's wait of one parcel costs. [default: 0.000861]"),
    "weight_cost": ("weight_cost", float, "What a unit of weight adds to a parcel's cost. [default: 0]"),
    "line_cost": ("line_cost", float, "What each line of an order adds to a parcel's cost. [default: 0]"),
    "target_saving": ("target_saving", str, "The percentage of parcels to save, instead of a minute cost."),
    "seed": ("seed", int, "The seed of every random draw. [default: 0]"),
    "accept": ("accept.enabled", bool, "Accept or reject orders against stock."),
    "safety_stock": ("accept.safety_stock", int, "Units kept back until a model exists. [default: 0]"),
    "offers": ("offers.enabled", bool, "Answer checkouts with delivery options."),
    "replenish": ("replenish.enabled", bool, "Decide how much of each item to reorder."),
    "date_order": ("files.date_order", str, "dmy or mdy, for dates such as 03/04/2024."),
    "decimal": ("files.decimal", str, "The decimal mark: . or ,"),
    "encoding": ("files.encoding", str, "The files' encoding, such as cp1252."),
    "timezone": ("files.timezone", str, "The zone of times that name none. [default: UTC]"),
    "skip_bad_rows": (
        "files.skip_bad_rows",
        bool,
        "Skip and count rows with a bad cell, and the rest of their orders.",
    ),
}
_PAIRS = {
    "column": ("files.columns.", "FIELD=NAME", "The column that holds a field, such as order_id=Ref. Repeatable."),
    "set": ("", "KEY=VALUE", "Any setting, such as parcels.max_orders=5. Repeatable."),
}

KAFKA = ("broker", "group", "shadow")
HOLDING = ("hold", "max_hold", "parcel_cost", "minute_cost", "target_saving", "seed")
STAGES = ("accept", "safety_stock", "offers", "replenish")
FILES = ("column", "date_order", "decimal", "encoding", "timezone", "skip_bad_rows")


def with_settings(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags, with `--config`, `--set` and `--verbose`, and pass it `Settings` in their place."""
    names = (*names, "set")

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(config: Path | None, verbose: bool, **given: Any) -> None:
            from tarry.config import load_settings
            from tarry.logs import log_to_stderr

            log_to_stderr("tarry", logging.DEBUG if verbose else logging.INFO)
            flags = {name: given.pop(name) for name in names}
            command(load_settings(config, _overrides(flags)), **given)

        own = list(inspect.signature(command).parameters.values())[1:]
        config = _parameter("config", Path | None, typer.Option(help="A TOML file of settings."))
        verbose = _parameter("verbose", bool, typer.Option("--verbose", help="Log what the Kafka clients do."), False)
        parameters = [*own, *map(_flag, names), config, verbose]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(name: str, kind: Any, option: Any, default: object = None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


def _flag(name: str) -> inspect.Parameter:
    if name in _PAIRS:
        _, shape, meaning = _PAIRS[name]
        return _parameter(name, list[str] | None, typer.Option(metavar=shape, help=meaning))
    _, kind, meaning = _FLAGS[name]
    return _parameter(name, kind | None, typer.Option(help=meaning, show_default=False))


def _overrides(flags: dict[str, Any]) -> dict[str, Any]:
    overrides = {}
    for name, (prefix, shape, _) in _PAIRS.items():
        for pair in flags.pop(name, None) or ():
            key, equals, value = pair.partition("=")
            if not equals:
                raise typer.BadParameter(f"write it as {shape}", param_hint=f"--{name}")
            overrides[prefix + key.strip()] = value
    if flags.get("target_saving"):
        flags["target_saving"] = flags["target_saving"].removesuffix("%")
    return overrides | {_FLAGS[name][0]: value for name, value in flags.items() if value is not None}
