"""Settings from their three sources: flags, then `TARRY_*` variables, then a TOML file."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from schemas.base import TarryError, describe
from schemas.settings import Settings
from schemas.times import parse_instant
from streams.config_file import read_toml

# Kubernetes sets such variables in every pod when a service's name begins with "tarry".
_SERVICE_LINK = re.compile(r"TARRY_(?!.*__)(\w+_)?(SERVICE_HOST|SERVICE_PORT\w*|PORT|PORT_\d+_\w+)")


def load_settings(config: str | Path | None = None, overrides: Mapping[str, Any] | None = None) -> Settings:
    """`overrides` has dotted keys, such as `parcels.max_orders`. Raises `TarryError`, naming the source at fault."""
    config = config or os.environ.get("TARRY_CONFIG")
    layers: list[tuple[str, dict[str, Any]]] = [(str(config), read_toml(Path(config)))] if config else []
    for name, value in sorted(os.environ.items()):
        if name.startswith("TARRY_") and name != "TARRY_CONFIG" and value and not _SERVICE_LINK.fullmatch(name):
            layers.append((name, _nested(name.removeprefix("TARRY_").lower().split("__"), value)))
    layers += [("command line", _nested(key.split("."), value)) for key, value in (overrides or {}).items()]
    merged: dict[str, Any] = {}
    for _, layer in layers:
        merged = _overlay(merged, layer)
    try:
        return Settings.model_validate(merged)
    except ValidationError as error:
        path = error.errors()[0]["loc"]
        _, origin = max(enumerate(layers), key=lambda each: (_depth(each[1][1], path), each[0]))
        raise TarryError(f"{origin[0]}: {describe(error)}") from None


def changed(settings: Settings, flag: str, changes: dict[str, Any]) -> Settings:
    """The settings with the changes that one of a command's own flags makes. An error names that flag."""
    try:
        return Settings.model_validate(_overlay(settings.plain(), changes))
    except ValidationError as error:
        raise TarryError(f"{flag}: {describe(error)}") from None


def instant_flag(flag: str, text: str) -> int:
    try:
        return parse_instant(text)
    except ValueError:
        raise TarryError(f"{flag} {text!r} is not a time. Write one such as 2026-03-01 or 2026-03-01T09:00Z.") from None


def _nested(path: list[str], value: Any) -> dict[str, Any]:
    if isinstance(value, str) and value.startswith(("[", "{")):
        with suppress(ValueError):  # it may be an IPv6 address, or a password
            value = json.loads(value)
    return {path[0]: _nested(path[1:], value) if len(path) > 1 else value}


def _overlay(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    both = {k: _overlay(under[k], v) for k, v in over.items() if isinstance(v, dict) and isinstance(under.get(k), dict)}
    return under | over | both


def _depth(layer: Any, path: tuple[int | str, ...]) -> int:
    """How much of a setting's path a layer spells out."""
    return 1 + _depth(layer[path[0]], path[1:]) if path and isinstance(layer, dict) and path[0] in layer else 0
