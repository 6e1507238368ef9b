"""Finding all that was written about one order."""

import re
from base64 import b64decode
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from heapq import merge
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any

import orjson

from agents.orders.replay import OrderReplay
from schemas.base import TarryError
from schemas.models import Model
from schemas.notices import NOTICES
from schemas.orders import ORDERS, Order
from schemas.times import from_iso
from streams.codecs import decoder
from streams.kafka.cluster import Cluster
from streams.kafka.models import read_named
from streams.kafka.reader import BoundedReader, to_record
from streams.kafka.replay import newest
from streams.records import PlainRecord
from tarry.operations.explain.arrival import Arrival, date_records, not_before

Decision = dict[str, Any]

MAX_FOUND = 1000
"""Of each kind of record about one order. A producer stuck in a loop can write any number."""

_OUTPUTS = ("acceptances", "assignments", "holds", "offers", NOTICES)


@dataclass
class Evidence:
    order_id: str
    records: list[Order] = field(default_factory=list)
    """The shop's records of the order, as they arrived."""
    decisions: list[Decision] = field(default_factory=list)
    """With the notices."""
    letters: list[Decision] = field(default_factory=list)
    models: dict[str, Model] = field(default_factory=dict)
    earlier: list[int] = field(default_factory=list)
    """When the consumer's other orders were placed. Looked for only if a model scored this one."""
    notes: list[str] = field(default_factory=list)
    backtest_policy: str | None = None
    caused_at: dict[str, int] = field(default_factory=dict)
    """By decision id, the time of the last record that can have caused it."""
    came_late: bool = False
    """Whether the last record was written long after its date."""

    def time_of(self, decision: Decision) -> int:
        """Where a decision belongs in the story."""
        return max(from_iso(decision["time"]), self.caused_at.get(decision["decision_id"], 0))

    def take(self, arrivals: Sequence[Arrival], decisions: Sequence[tuple[int, Decision]]) -> None:
        """Fill in the records and the decisions, each given with its Kafka timestamp."""
        date_records(arrivals)
        self.records = [arrival.record for arrival in arrivals]
        self.came_late = bool(arrivals) and not arrivals[-1].is_live
        for written, decision in sorted(decisions, key=itemgetter(0)):
            self.decisions.append(decision)
            is_notice = decision.get("action") == "notice"
            self.caused_at.setdefault(decision["decision_id"], not_before(written, arrivals, is_notice=is_notice))


def from_topics(cluster: Cluster, order_id: str, records: int) -> Evidence:
    evidence, settings = Evidence(order_id), cluster.settings
    decode, orders = decoder(ORDERS, settings), [settings.source_topic("orders")]

    def search(topics: Sequence[str]) -> Iterator[PlainRecord]:
        ends = cluster.ends(cluster.partitions(topics))
        firsts = cluster.starts(ends)
        starts = newest(firsts, ends, records)
        if starts != firsts:
            evidence.notes[:] = [f"Only the newest {records:,} records of each topic were searched."]
        with BoundedReader(settings, starts, ends) as reader:
            yield from map(to_record, reader)

    def orders_that_may_name(text: str) -> Iterator[tuple[PlainRecord, Order]]:
        may_name = _prefilter(text)
        for record in search(orders):
            # Only JSON shows its text. An id can also be in the key, or wrapped in base64.
            value = record.value or b""
            if value[:1] != b"{" or may_name(value) or may_name(record.key or b"") or b"base64" in value:
                with suppress(ValueError):
                    if isinstance(order := decode(record), Order):
                        yield record, order

    by_partition: dict[int, list[Arrival]] = {}
    for record, order in orders_that_may_name(order_id):
        if order.id == order_id:
            _keep(by_partition.setdefault(record.partition, []), Arrival(record.timestamp, order))
    decisions: list[tuple[int, Decision]] = []
    dead_letters, may_name = settings.output_topic("dead-letters"), _prefilter(order_id)
    for record in search([*map(settings.output_topic, _OUTPUTS), dead_letters]):
        with suppress(ValueError, KeyError, TypeError):  # not a record of Tarry's
            if record.topic == dead_letters:
                if _is_letter_of(letter := orjson.loads(record.value or b""), order_id):
                    _keep(evidence.letters, letter)
            elif may_name(value := record.value or b"") and _is_about(decision := orjson.loads(value), order_id):
                _keep(decisions, (record.timestamp, decision))
    evidence.take(list(merge(*by_partition.values(), key=attrgetter("written"))), decisions)
    if names := {name for decision in evidence.decisions if isinstance(name := decision.get("model"), str)}:
        evidence.models = read_named(cluster, names)
    # The order was scored under the consumer that it had then.
    scored = (each for each in sorted(evidence.decisions, key=evidence.time_of) if each.get("model"))
    consumer = next((each["consumer_id"] for each in scored if each.get("consumer_id")), None)
    if evidence.models and consumer:
        others = [
            each for _, each in orders_that_may_name(consumer) if each.consumer == consumer and each.id != order_id
        ]
        messages = OrderReplay(settings).run(sorted(others, key=attrgetter("at")))
        ready = (each for each in messages if isinstance(each, Order) and each.status == "placed")
        evidence.earlier = sorted(each.placed for each in ready if not each.do_not_merge)
    return evidence


def from_file(path: Path, order_id: str) -> dict[str, Evidence]:
    """By the back-test's policy."""
    found: dict[str, Evidence] = {}
    may_name = _prefilter(order_id)
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not (line.strip() and (number == 1 or may_name(line))):
                    continue
                try:
                    wanted = _is_about(decision := orjson.loads(line), order_id)
                except (ValueError, KeyError, TypeError):
                    fix = "Give the file that `tarry backtest --decisions` wrote."
                    raise TarryError(f"{path}, line {number}: this is not a decision. {fix}") from None
                if wanted:
                    policy = decision.get("backtest_policy") or ""
                    evidence = found.setdefault(policy, Evidence(order_id, backtest_policy=policy or None))
                    _keep(evidence.decisions, decision)
    except OSError as error:
        raise TarryError(f"Cannot read {path}: {error.strerror}.") from error
    return found


def _keep(found: list[Any], item: object) -> None:
    """Append up to `MAX_FOUND` items. After that the newest replaces the last, so that the final outcome is kept."""
    found[MAX_FOUND - 1 :] = [item]


def _prefilter(text: str) -> Callable[[bytes], bool]:
    """A quick test that passes all JSON with this text in it, however the writer escaped its odd characters."""
    plain = max(re.findall(r"[A-Za-z0-9_-]+", text), key=len, default="").encode()
    return lambda data: plain in data


def _is_about(decision: Decision, order_id: str) -> bool:
    """Raises `ValueError`, `KeyError` or `TypeError` if the record is not a decision."""
    from_iso(decision["time"])
    names = [decision.get("order_id"), *decision.get("order_ids", ())]
    return bool(decision["decision_id"]) and order_id in names


def _is_letter_of(letter: Decision, order_id: str) -> bool:
    """The record was unreadable, so this goes by its key, or by the id standing as the value of a field."""
    if letter["source"] != "orders":
        return False
    key, value = (b64decode(letter[part] or "") for part in ("key_base64", "value_base64"))
    with suppress(ValueError, KeyError, TypeError):
        if (named := orjson.loads(value)["order_id"]) not in (None, ""):
            return str(named) == order_id
    spelled = re.escape(orjson.dumps(order_id)[1:-1])
    field_value = rb'"(?:order[_-]?(?:id|no|number|ref)|id)"\s*:\s*"?' + spelled + rb'(?:["\s,}]|$)'
    return key == order_id.encode() or re.search(field_value, value, re.IGNORECASE) is not None
