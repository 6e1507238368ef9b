"""What the word in an order's `status` means. Live records, replays and files all read it here."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal

State = Literal["waiting", "ready", "withdrawn", "done"]

EDIT = "updated"
"""The status of a record that changes an order's content, and says nothing of its state."""

_WORDS: dict[State, str] = {
    "waiting": "waiting awaiting_payment pending_payment payment_failed draft fraud",
    "ready": "ready placed paid processing",
    "withdrawn": "withdrawn cancelled canceled voided failed refunded test",
    "done": "done shipped delivered fulfilled",
}
_MAX_WORD_LENGTH = 64


@lru_cache(maxsize=1024)
def word_of(status: str) -> str | None:
    """A status as Tarry shows it: trimmed and in lower case. None if it is blank."""
    return status.strip().lower()[:_MAX_WORD_LENGTH] or None


@lru_cache(maxsize=1024)
def spelling(word: str) -> str:
    """What `Pending payment`, `pending_payment` and `PendingPayment` have in common. WooCommerce's `wc-` is dropped."""
    return re.sub(r"[\s_-]+", "", word.strip().lower()[:_MAX_WORD_LENGTH].removeprefix("wc-"))


_STATES = {spelling(word): state for state, words in _WORDS.items() for word in words.split()}


def state_of(word: str, own: Mapping[str, State] | None = None) -> State | None:
    """None for a word that is unknown, or that shops use both ways. `own` is the `statuses` setting."""
    key = spelling(word)
    return own[key] if own and key in own else _STATES.get(key)
