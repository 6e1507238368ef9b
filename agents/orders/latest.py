"""Merging an order's records, so that the latest decides whichever arrives first. docs/orders.md states each rule."""

from collections.abc import Mapping
from zlib import crc32

from agents.orders.rows import MATERIAL, Revisions, fingerprint
from schemas.orders import Order, Status
from schemas.statuses import State, state_of
from schemas.times import NEVER, SECOND
from streams.runtime.watermarks import MAX_SKEW

_FIELDS = (*MATERIAL, "shipping_fee", "checkout", "attributes")
_STATES: dict[Status, State] = {"waiting": "waiting", "cancelled": "withdrawn", "done": "done"}
_MAX_SEEN = 20


def present_state(order: Order, revisions: Revisions) -> State | None:
    """None until the order itself has come."""
    if not revisions.has_come:
        return None
    if revisions.is_done and revisions.state != "withdrawn":
        return "done"
    if revisions.had_lines and not order.lines:
        return "withdrawn"
    # A payment that has overtaken its order would leave as an empty parcel.
    return revisions.state if revisions.has_original or revisions.has_content or revisions.state != "ready" else None


def is_doubtful(record: Order, own_words: Mapping[str, State]) -> bool:
    """Whether it counts as ready only because its status is ambiguous or unknown."""
    return record.word is not None and not record.is_sure and state_of(record.word, own_words) is None


def is_surely_ready(record: Order, own_words: Mapping[str, State]) -> bool:
    has_sure_word = record.word is not None and not is_doubtful(record, own_words)
    return record.status in ("placed", "ready", "old") and (record.is_sure or has_sure_word)


def merge(order: Order, revisions: Revisions, record: Order, own_words: Mapping[str, State]) -> bool:
    """Change the order by another of its records. Returns False if that is a copy of an earlier one."""
    seen, versions = revisions.seen, revisions.versions
    checksum = crc32(f"{record.status} {record.word} {record.version}".encode(), fingerprint(record))
    is_whole = record.status in ("placed", "waiting")
    is_as_placed = is_whole and record.version == record.ordered_at
    if is_copy := checksum in seen:
        # Only a record with the latest date can be a change back to what an earlier one said.
        if record.version != max(versions.values(), default=0) or is_as_placed or (is_whole and checksum == seen[0]):
            return False
    else:
        seen[1:] = seen[1:][-_MAX_SEEN:]
        seen.append(checksum)
    is_original = is_as_placed and not revisions.has_original
    revisions.has_original |= is_as_placed
    if record.status != "updated" and not revisions.has_content:
        revisions.has_content = any(getattr(record, name) for name in MATERIAL) or (is_whole and record.word is None)
    version = _version(order, revisions, record, is_original)
    if record.status in ("cancelled", "done"):
        _merge_content(order, revisions, record, version - NEVER)  # below even an original that only fills
    else:
        _merge_content(order, revisions, record, 0 if is_original and versions else version)
    if record.status != "updated" and (record.status == "cancelled" or not is_copy):
        _merge_state(order, revisions, record, version - is_original, own_words)
    if is_whole:
        order.ordered_at = min(order.ordered_at or record.ordered_at, record.ordered_at)
    return not is_copy


def _version(order: Order, revisions: Revisions, record: Order, is_original: bool) -> int:
    """The date by which a record is weighed."""
    version, versions = record.version, revisions.versions
    if version > record.at + MAX_SKEW:
        revisions.future_at = record.at
    elif 0 < revisions.future_at <= version <= record.at + 2 * SECOND and not is_original:
        # A date in the future would overrule every later change. One that has come by now was sound after all.
        versions |= {name: version for name, each in versions.items() if each > record.at + 2 * SECOND}
        revisions.future_at = 0
    if record.status == "waiting":
        is_undated = version == order.ordered_at and not is_original
    else:
        is_undated = version <= order.ordered_at and record.status in ("updated", "cancelled", "done")
    return max([version, *versions.values()]) if is_undated and not record.is_dated else version


def _merge_content(order: Order, revisions: Revisions, record: Order, version: int) -> None:
    removes_lines = record.removed_lines is not None and record.status not in ("cancelled", "done")
    for name in _FIELDS:
        value = getattr(record, name)
        is_given = value or (name == "lines" and removes_lines)
        if is_given and version >= revisions.versions.get(name, -NEVER):
            setattr(order, name, value)
            revisions.versions[name] = version
            if name == "lines":
                order.ordered_lines = record.ordered_lines
    revisions.had_lines |= bool(record.lines or (removes_lines and record.removed_lines))
    order.version = max(order.version, record.version)


def _merge_state(order: Order, revisions: Revisions, record: Order, version: int, words: Mapping[str, State]) -> None:
    state, versions = _STATES.get(record.status, "ready"), revisions.versions
    is_bare = state == "ready" and record.word is None and record.version == record.ordered_at
    if version >= versions.get("state", 0) and not (is_bare and revisions.state == "withdrawn"):
        revisions.state, order.word, versions["state"] = state, record.word, version
    if (state == "done" or is_surely_ready(record, words)) and version >= versions.get("is_done", 0):
        revisions.is_done, versions["is_done"] = state == "done", version
