from hypothesis import given
from hypothesis import strategies as st

from streams.runtime.dedup import DedupStore, EncodedDedupStore
from streams.runtime.tables import State


def test_a_flush_holds_only_the_last_change_of_each_key():
    state = State()
    table = state.table("t", int)
    table.put("kept", 1)
    table.put("kept", 2)
    table.put("brief", 3)
    table.delete("brief")
    assert state.flush() == [("t/kept", b"\x02")]
    assert not state.is_dirty
    table.delete("kept")
    assert (table.get("kept"), table.keys(), state.flush(), len(state)) == (None, [], [("t/kept", None)], 0)


def test_a_savepoint_changes_nothing_that_is_read_or_flushed():
    state = State()
    table = state.table("t", int)
    for number in range(100):
        table.put(str(number), number)
    state.savepoint()
    assert state.is_dirty
    table.put("1", 7)
    table.delete("2")
    expected = {str(number): number for number in range(100) if number != 2} | {"1": 7}
    assert dict(table.items()) == expected
    assert dict(state.flush()) == {f"t/{key}": bytes([row]) for key, row in expected.items()} | {"t/2": None}
    assert len(state) == 99


def test_an_encoded_store_shares_rows_between_small_values_but_not_large_ones():
    state = State()
    store = EncodedDedupStore(state, "l", str, span=100)
    values = {f"small-{n}": "s" for n in range(64)} | {f"large-{n}": "L" * 100_000 for n in range(5)}
    for key, value in values.items():
        store.remember(key, value, 1)
    assert len(state.flush()) == 1 + 5
    restarted = EncodedDedupStore(State(state.rows), "l", str, span=100)
    assert {key: restarted.get(key) for key in [*values, "other"]} == values | {"other": None}


@given(st.lists(st.tuples(st.sampled_from("abcdef"), st.integers(0, 60), st.booleans()), max_size=60))
def test_a_dedup_store_remembers_for_its_span_through_restarts_and_then_forgets(steps):
    state, now, last = State(), 0, {}
    store = DedupStore(state, "l", int, span=100)
    for key, pause, restart in steps:
        now += pause
        store.remember(key, now, now)
        last[key] = now
        if restart:
            state.flush()
            state = State(state.rows)
            store = DedupStore(state, "l", int, span=100)
        assert all(store.get(key) == time for key, time in last.items() if now - time <= 100)
    for later in range(now + 20, now + 200, 20):
        store.remember("z", 0, later)
    state.flush()
    assert len(store) == 1
    assert len(state) == 6, "a page for each entry of the last span"


def test_a_clock_that_jumps_years_ahead_does_not_empty_a_dedup_store():
    state = State()
    store = DedupStore(state, "l", bool, span=100)
    store.remember("before", True, 5)
    store.remember("after", True, 10**9)
    state.flush()
    restarted = DedupStore(State(state.rows), "l", bool, span=100)
    restarted.remember("later", True, 10**9 + 50)
    assert store.get("before") is restarted.get("before") is True
