"""Events that a stage stores as rows, because they were merged but not yet handled when its commit was full."""

from collections.abc import Sequence

from schemas.events import Event
from streams.runtime.batches import MAX_BATCH_BYTES, encode_in_chunks
from streams.runtime.merger import events_decoder
from streams.runtime.tables import Rows, State

DEFERRED = "deferred_events"


def stored_events(rows: Rows, name: str, types: Sequence[type[Event]]) -> list[Event]:
    decode, table = events_decoder(types), State({name: rows.get(name, {})}).table(name, bytes)
    return [event for _, chunk in sorted(table.items(), key=lambda row: int(row[0])) for event in decode(chunk)]


def store_events(state: State, name: str, events: list[Event]) -> None:
    """In place of those that the table has."""
    if not (events or state.rows.get(name)):
        return
    table = state.table(name, bytes)
    for key in table.keys():  # noqa: SIM118 - it is no dictionary
        table.delete(key)
    if events:
        for index, (_, chunk) in enumerate(
            encode_in_chunks(events, int(min(state.max_row_bytes / 2, MAX_BATCH_BYTES)))
        ):
            table.put(str(index), chunk)
    state.savepoint()
