"""What an opened record says of an order: its status, and the time from which that holds."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from schemas.orders import ORDERS, STATUS_OF, Order, Status, status_of
from schemas.settings import Settings
from schemas.statuses import EDIT, spelling, state_of, word_of
from schemas.times import MINUTE, millis
from streams.codecs.connect import without_schema
from streams.codecs.envelopes import Opened
from streams.codecs.fields import FieldFinder, Fields, Filter
from streams.codecs.mapping import Scope, UnavailableError, plain
from streams.codecs.shopify import DELETED_BY_ID

Reading = tuple[Fields, Order]

NEED_ONLY_AN_ID = ("cancelled", "done")
"""Nothing ships after these, so no parcel can be wrong for want of their content."""

_NAMES_THE_FEED = re.compile(r"@envelope\.source\.(name|db|schema|table|collection)|@.*shopify-shop-domain\"?", re.I)
"""Another table or Shopify shop has ids of its own, so its withdrawals are not about the orders that Tarry holds."""


class OrderReader:
    def __init__(self, settings: Settings) -> None:
        self._section = section = settings.sources.orders
        self._statuses, self._remember = settings.statuses, settings.remember_orders
        self._fields = FieldFinder(ORDERS, section)
        self._only, self._ready_when = Filter(section.only), Filter(section.ready_when)
        self._feed = Filter({path: words for path, words in section.only.items() if _NAMES_THE_FEED.fullmatch(path)})

    def read(self, opened: Opened, scope: Scope) -> Reading | None:
        if opened.change != "event" and self._feed.matches(opened.content, scope, is_partial=True) is False:
            return None
        if opened.change == "delete":  # it may come with no more than its key, so no filter on the row can judge it
            return None if self._section.tombstones == "ignore" else self._deletion(opened.content, scope, opened.time)
        try:
            passes = self._only.matches(opened.content, scope, is_partial=opened.fault is not None)
        except ValueError:
            if self._state(opened, scope)[1] not in NEED_ONLY_AN_ID:
                raise
            passes = False if opened.change in ("update", "upsert") else None
        if passes is False and opened.change not in ("update", "upsert"):
            return None
        word, status = self._state(opened, scope)
        if passes is False:
            if status not in ("waiting", *NEED_ONLY_AN_ID):
                return None
            # The row may be another store's, which must count neither as waiting nor as a sale.
            status = "done" if status == "done" else "cancelled"
        elif status == "placed" and opened.change == "update":
            status = self._after_update(opened, scope, word) if passes else "updated"
        fields = self._content(opened, scope, word, status)
        if not passes and status == "done":
            fields.pop("lines", None)
        return fields, self._order(fields, status, opened, scope)

    def _deletion(self, row: Fields, scope: Scope, time: Any) -> Reading:
        """The cancellation names no consumer, since a database may fill a deleted row's other columns with zeros."""
        if (order_id := self._fields.one("order_id", row, scope)) in (None, ""):
            if row and self._section.envelope == "shopify":
                raise ValueError(DELETED_BY_ID)
            key = without_schema(scope.key)
            if isinstance(key, dict):
                key = self._fields.one("order_id", key, scope) or (next(iter(key.values())) if len(key) == 1 else None)
            if (order_id := plain(key)) is None:
                raise ValueError("order_id: the record is a deletion, and its key names no order")
        fields = {"order_id": order_id, "time": _valid_time(time) or scope.timestamp, "status": "cancelled"}
        return fields, cast(Order, ORDERS.parse(fields))

    def _state(self, opened: Opened, scope: Scope) -> tuple[str | None, Status]:
        """The telling word and its status, as if the record were the order's first."""
        signs = [(word, self._statuses.get(spelling(word), state)) for word, state in opened.signs]
        decisive = [sign for sign in signs if sign[1] != "ready"] or signs[-1:]
        word = decisive[0][0] if decisive else None
        if (status := STATUS_OF[decisive[0][1]] if decisive else "placed") in NEED_ONLY_AN_ID:
            return word, status
        if word and status == "placed" and state_of(word, self._statuses) not in (None, "ready"):
            word = None  # the table reads the word too, and must not see it contradict the status
        try:
            own = own_word(self._fields.one("status", opened.content, scope))
        except UnavailableError:
            return None, "updated"
        if own and (status == "placed" or status_of(own, self._statuses) in NEED_ONLY_AN_ID):
            word, status = own, status_of(own, self._statuses)
        if not self._ready_when or status not in ("placed", "updated"):
            return word, status
        is_edit = status == "updated"
        if (matches := self._ready_when.matches(opened.content, scope, is_edit)) is None:
            return word, "updated"
        if not matches:
            return None if is_edit else word, "waiting"
        # With no word, the table would take it for a copy of the order as first placed.
        return ("ready", "ready") if is_edit else (word or "ready", "placed")

    def _after_update(self, opened: Opened, scope: Scope, word: str | None) -> Status:
        """The status of a row that is ready after an update."""
        if (before := opened.before) is not None:
            earlier = replace(scope, value=before, envelope=opened.envelope | {"after": before})
            with suppress(ValueError):
                was = self._state(Opened(before), earlier)[1]
                if was == "done" and not (word and state_of(word, self._statuses)):
                    return "updated"  # `complete` after `shipped`, of an order that the table may never have seen
                passed = self._only.matches(before, earlier) is not False
                return "updated" if was == "placed" and passed else "placed"
        return "ready"

    def _content(self, opened: Opened, scope: Scope, word: str | None, status: Status) -> Fields:
        if opened.fault and status not in NEED_ONLY_AN_ID:
            raise ValueError(opened.fault)
        row = opened.trimmed or opened.content
        fields, time = self._fields.all(row, scope, forgiving=status in NEED_ONLY_AN_ID), opened.time
        is_edit = word_of(str(fields.pop("status", ""))) == EDIT or status == "updated"
        if status in NEED_ONLY_AN_ID:
            fields, time = _valid_part(fields), _valid_time(time)
        if opened.change == "update" and "updated_at" not in self._section.fields and time:
            fields["updated_at"] = time  # a column of that name may not be kept up to date
        elif time and (is_edit or _is_later_news(opened, fields, word, status)):
            fields.setdefault("updated_at", time)
        if "time" not in fields:
            # A snapshot's own time would make every row look new.
            time = fields.get("updated_at", time) if opened.change == "snapshot" else time
            if not time and (is_edit or opened.change == "update" or status in NEED_ONLY_AN_ID):
                time = fields.get("updated_at") or scope.timestamp
            fields |= {"time": time} if time else {}
        return fields | {"status": word} if word else fields

    def _order(self, fields: Fields, status: Status, opened: Opened, scope: Scope) -> Order:
        order = cast(Order, ORDERS.parse(fields))
        if status == "placed" and opened.change == "snapshot":
            taken = _millis(opened.time) or millis(scope.timestamp)
            status = "old" if taken - order.version > self._remember else status
        elif status in ("updated", "ready") and fields.get("lines") == []:
            order.removed_lines = 0
        order.status = status
        if opened.change == "create" and order.version > order.ordered_at:
            order.version -= 1  # Shopify's dates are in seconds, and an update of the same second may arrive first
        # Shopify says for itself whether an order has shipped, so a word such as `authorized` leaves no doubt.
        order.is_sure = status in ("placed", "ready") and bool(self._section.envelope == "shopify" or self._ready_when)
        if opened.as_ordered and status not in NEED_ONLY_AN_ID:
            lines = self._fields.all(opened.as_ordered, scope).get("lines")
            order.ordered_lines = cast(Order, ORDERS.parse(fields | {"lines": lines})).lines
        return order


def _is_later_news(opened: Opened, fields: Fields, word: str | None, status: Status) -> bool:
    """Whether the envelope's time dates the record. The order as first placed is dated by its checkout."""
    if status == "cancelled" or opened.change == "update" or (status == "done" and opened.change != "snapshot"):
        return True
    if opened.change != "event" or not (word or status == "waiting"):
        return False
    return _millis(opened.time) - _millis(fields.get("time")) > MINUTE


def own_word(status: Any) -> str | None:
    """A status as a word. A code, such as BigCommerce's `status_id`, is read as its digits."""
    if isinstance(status, str | int) and not isinstance(status, bool):
        return word_of(str(status))
    if status is not None:
        raise ValueError("status: Input should be text or a whole number")
    return None


def _valid_part(fields: Fields) -> Fields:
    """Lines are kept or dropped together, since some of them could pass for the whole order if it were reinstated."""
    if _is_valid(fields):
        return fields
    return {name: value for name, value in fields.items() if name == "order_id" or _is_valid({name: value})}


def _is_valid(fields: Fields) -> bool:
    with suppress(ValueError, ArithmeticError):
        return bool(ORDERS.parse({"order_id": "any", "time": 0} | fields))
    return False


def _valid_time(time: Any) -> Any:
    return time if _millis(time) else None


def _millis(time: Any) -> int:
    """0 for what is no time."""
    with suppress(ValueError, ArithmeticError):
        return 0 if time is None else ORDERS.parse({"order_id": "any", "time": time}).at
    return 0
