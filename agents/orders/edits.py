"""A second record of an order: telling an edit from a redelivery, and applying the edit."""

from zlib import crc32

import msgspec
from msgspec.structs import replace

from schemas.orders import Order

_EDITABLE = ("lines", "address", "warehouse", "method", "do_not_merge", "promised_by", "region", "weight", "warehouses")
_MAX_FINGERPRINTS = 20


def edited(order: Order, update: Order) -> Order | None:
    """The order after another record with its id, or None if that changes nothing. Omitted fields are kept."""
    if update.version > update.at and (update.status != "placed" or update.placed > update.at):
        # A date in the future would overrule every later edit. Such a record may also be the original, sent again.
        update = replace(update, version=max(0 if update.status == "placed" else update.at, order.version))
    if update.version < order.version:
        # An older record only fills gaps. It may be the original, overtaken by an edit that named only what changed.
        changes = {name: getattr(update, name) for name in _EDITABLE if not order.lines and not getattr(order, name)}
    elif update.version == order.version and _fingerprint(update) in (order.superseded or ()):
        return None
    else:
        changes = {name: getattr(update, name) for name in _EDITABLE}
    changes = {name: value for name, value in changes.items() if value and value != getattr(order, name)}
    if not changes and update.version <= order.version:
        return None
    superseded = [*(order.superseded or ()), _fingerprint(order), _fingerprint(update)][-_MAX_FINGERPRINTS:]
    return replace(order, **changes, version=max(order.version, update.version), superseded=superseded)


def is_material(before: Order, after: Order) -> bool:
    return _fingerprint(before) != _fingerprint(after)


def _fingerprint(order: Order) -> int:
    return crc32(msgspec.json.encode([getattr(order, name) for name in _EDITABLE]))
