"""The status words in a sample of orders, and what Tarry takes each to mean."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from schemas.orders import STATUS_OF, Order
from schemas.statuses import Meaning, State, listed, meaning_of, status_warnings
from tarry.operations.check.findings import Finding

# An envelope or `ready_when` may stop an order whose word would let it ship.
_STOPPED = {status: state for state, status in STATUS_OF.items() if state != "ready"}


@dataclass(frozen=True)
class StatusWord:
    word: str
    meaning: Meaning
    count: int


def status_words(orders: Iterable[Order], own: Mapping[str, State]) -> list[StatusWord]:
    counts: Counter[tuple[str, Meaning]] = Counter(
        (order.word, _STOPPED.get(order.status) or meaning_of(order.word, own)) for order in orders if order.word
    )
    return [StatusWord(word, meaning, count) for (word, meaning), count in counts.most_common()]


def status_findings(words: Sequence[StatusWord]) -> Iterator[Finding]:
    for meaning in dict.fromkeys(each.meaning for each in words):
        counts = Counter({each.word: each.count for each in words if each.meaning == meaning})
        if meaning in ("ambiguous", "unknown"):
            yield from (Finding("note", "statuses", warning) for warning in status_warnings(counts))
        else:
            yield Finding("ok", "statuses", f"Read as {'an edit' if meaning == 'edit' else meaning}: {listed(counts)}.")
