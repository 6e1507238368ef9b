"""A guess at the mapping of a shop's own records, by the names that the file readers know."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from schemas.events import Source
from schemas.settings import Settings
from schemas.settings.mapping import steps
from schemas.statuses import State, meaning_of
from streams.codecs.documents import Documents
from streams.codecs.json_text import unpacked
from streams.codecs.mapping import Scope, follow, plain
from streams.codecs.translation import OPENERS
from streams.files.columns import recognise
from streams.files.names import fold
from streams.records import Record

Values = dict[str, list[Any]]
"""What the samples hold at each path."""

_DEPTH = 5
_BARE = re.compile(r"[\w-]+", re.ASCII)
_TIME = re.compile(r"time|date|created|placed|ordered|^ts|at$")
_CANCELLED = re.compile(r"cancel|void|storn|annul", re.IGNORECASE)
_CENTS = re.compile(r"cents|pence|minor")
_PATTERNS = {r"\d\d\.\d\d\.\d{4} \d\d:\d\d": "%d.%m.%Y %H:%M", r"\d{4}/\d\d/\d\d \d\d:\d\d": "%Y/%m/%d %H:%M"}
_SYNONYMS = {
    "order_id": "id orderref orderreference reference ref number",
    "consumer_id": "buyer customer user client memberid accountid shopperid",
    "status": "state",
    "sku": "code productcode itemcode article product item id",
    "quantity": "count units",
    "unit_price": "pricecents unitpricecents cents",
}


def propose(source: Source, settings: Settings, records: Sequence[Record]) -> dict[str, Any]:
    """A section for [sources], as data. It keeps what the settings already say."""
    given: dict[str, Any] = settings.plain().get("sources", {}).get(source.name, {})
    documents, scopes = Documents(settings.security), []
    for record in records:
        with suppress(ValueError):
            scopes.append(Scope(record, documents, documents.value(record)))
    envelope = given.get("envelope") or _envelope(scopes, source)
    section = given | {"topic": settings.source_topic(source.name)} | ({"envelope": envelope} if envelope else {})
    if envelope == "shopify":
        return section
    contents = []
    for scope in scopes:
        with suppress(ValueError, ArithmeticError):
            if (opened := OPENERS[envelope](scope.value, scope)) and opened.change != "delete":
                contents.append(opened.content)
    fields = _fields(source, _values(contents), settings.statuses)
    fields = {name: rule for name, rule in fields.items() if rule != name} | given.get("fields", {})
    return section | ({"fields": fields} if fields else {})


def _envelope(scopes: list[Scope], source: Source) -> str | None:
    for scope in scopes:
        paths = {"debezium": ("op", "source"), "cloudevents": ("specversion",)}
        paths |= {"shopify": ("line_items", "name", "created_at")} if source.name == "orders" else {}
        if "ce_specversion" in scope.headers:
            return "cloudevents"
        for body in (scope.value, follow(scope.value, ["payload"]), follow(scope.value, ["detail", "payload"])):
            for name, keys in paths.items():
                if isinstance(body, dict) and all(key in body for key in keys):
                    return name
    return None


def _values(objects: list[Any]) -> Values:
    values: Values = {}
    for each in objects:
        for path, value in _leaves(each, "", _DEPTH):
            values.setdefault(path, []).append(value)
    return dict(sorted(values.items(), key=lambda item: len(steps(item[0]))))


def _leaves(value: Any, path: str, depth: int) -> Iterator[tuple[str, Any]]:
    value = value if isinstance(value, date) else plain(unpacked(value))
    if isinstance(value, dict):
        for key, each in value.items() if depth else ():
            if isinstance(key, str) and key and '"' not in key:
                step = key if _BARE.fullmatch(key) else f'"{key}"'
                yield from _leaves(each, f"{path}.{step}" if path else step, depth - 1)
    elif path and value not in (None, "", []):
        yield path, value


def _match(values: Values) -> dict[str, str]:
    """From field to path. A path's last two keys are tried before its last alone: `customer.id` is no order's id."""
    found: dict[str, str] = {}
    scalars = [path for path, seen in values.items() if not isinstance(seen[0], list)]
    for length in (2, 1):
        free = [path for path in reversed(scalars) if path not in found.values()]
        names = {" ".join(map(str, steps(path)[-length:])): path for path in free}
        found = {field: names[name] for field, name in recognise(names, {}).columns.items()} | found
    found.pop("consumer_name", None)  # in a record, a bare `customer` is an id
    for field, synonyms in _SYNONYMS.items():
        for path in scalars:
            keys = [fold(str(key)) for key in steps(path)]
            spellings = {keys[-1], "".join(keys[-2:])}
            if spellings & set(synonyms.split()) and (path not in found.values() or keys[-1] == "id"):
                found.setdefault(field, path)
    return found


def _fields(source: Source, values: Values, own: Mapping[str, State]) -> dict[str, Any]:
    found = _match(values)
    if "time" not in found and (times := [path for path in values if _TIME.search(fold(str(steps(path)[-1])))]):
        found["time"] = times[0]
    wanted = source.record_type.__annotations__
    rules: dict[str, Any] = {
        field: _rule(field, found[field], values[found[field]]) for field in wanted if field in found
    }
    if "status" in rules:
        unknown = {word for word in map(str, values[found["status"]]) if meaning_of(word, own) == "unknown"}
        if words := sorted(filter(_CANCELLED.search, unknown)):
            rules["status"] = {"path": found["status"], "values": dict.fromkeys(words, "cancelled")}
    if "consumer_id" in wanted and "email" in found:
        hashed = {"path": found["email"], "hash": True}
        rules["consumer_id"] = [rules["consumer_id"], hashed] if "consumer_id" in rules else hashed
    if "address_id" in wanted and "address_id" not in found and "street" in found:
        parts: list[Any] = [found[part] for part in ("street", "street2") if part in found]
        parts += [{"path": found["postcode"], "compact": True}] if "postcode" in found else []
        rules["address_id"] = {"join": parts, "hash": True}
    if "lines" in wanted and (lines := _lines(values, found)):
        rules["lines"] = lines
    return rules


def _lines(values: Values, found: dict[str, str]) -> dict[str, Any] | str | None:
    for path, seen in values.items():
        items = _values([item for each in seen if isinstance(each, list) for item in each[:20]])
        if "sku" in (within := _match(items)):
            rules = {name: rule for name, rule in _line(items, within).items() if rule != name}
            return {"path": path, "fields": rules} if rules else path
    return {"fields": _line(values, found)} if {"sku", "quantity"} <= found.keys() else None


def _line(values: Values, found: dict[str, str]) -> dict[str, Any]:
    rules = {name: _rule(name, found[name], values[found[name]]) for name in found}
    rules.setdefault("quantity", {"value": 1})
    return {name: rules[name] for name in ("sku", "quantity", "unit_price") if name in rules}


def _rule(field: str, path: str, seen: list[Any]) -> dict[str, Any] | str:
    texts = [value for value in seen if isinstance(value, str)]
    if field == "consumer_id" and any("@" in text for text in texts):
        return {"path": path, "hash": True}
    if field == "unit_price" and _CENTS.search(fold(path)):
        return {"path": path, "scale": 0.01}
    for shape, pattern in _PATTERNS.items():
        if field == "time" and texts and (match := re.fullmatch(rf"{shape}(:\d\d)?", texts[0])):
            return {"path": path, "pattern": pattern + (":%S" if match[1] else ""), "timezone": "UTC"}
    return path


def as_toml(source: str, section: dict[str, Any]) -> str:
    head = [f"{key} = {_toml(value)}" for key, value in section.items() if key != "fields" and value is not None]
    rules = [f"{name} = {_toml(rule)}" for name, rule in section.get("fields", {}).items()]
    return "\n".join([f"[sources.{source}]", *head, *(["", f"[sources.{source}.fields]", *rules] if rules else [])])


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return _toml(value[0]) if len(value) == 1 else f"[{', '.join(map(_toml, value))}]"
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if value.keys() == {"path"}:
        return _toml(value["path"])
    pairs = (f"{key if _BARE.fullmatch(key) else _toml(key)} = {_toml(each)}" for key, each in value.items())
    return f"{{ {', '.join(pairs)} }}"
