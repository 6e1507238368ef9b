"""What the word in an order's `status` means. Live records, replays and files all read it here.

docs/statuses.md gives each word's platform and source.
"""

import json
import re
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal
from unicodedata import normalize

State = Literal["waiting", "ready", "withdrawn", "done"]
Meaning = State | Literal["edit", "ambiguous", "unknown"]

EDIT = "updated"
"""The status of a record that changes an order's content, and says nothing of its state."""

_SHIPPED = (
    "done shipped dispatched despatched in_transit out_for_delivery delivered returned fulfilled invoice_unconfirmed "
    "shipped_picked_up shipped_out_for_delivery shipped_delivered_to_buyer shipped_returning_to_seller "
    "shipped_returned_to_seller"
)
_NO_PARCEL = (
    "pos till_sale download downloaded no_shipping fulfillment_not_required picked_up collected ready_for_pickup "
    "awaiting_pickup"
)
_WAITING_ABROAD = (
    "unbezahlt zahlung_ausstehend entwurf en_attente_de_paiement brouillon pendiente_de_pago borrador "
    "in_attesa_di_pagamento bozza pagamento_pendente aguardando_pagamento wachtend_op_betaling 待付款"
)
_WITHDRAWN_ABROAD = (
    "storniert fehlgeschlagen rückerstattet annulé annulée échoué échouée remboursé remboursée cancelado cancelada "
    "fallido reembolsado annullato fallito rimborsato geannuleerd mislukt terugbetaald 已取消"
)
WORDS: dict[Meaning, str] = {
    "waiting": "waiting unpaid awaiting_payment pending_payment payment_pending payment_failed payment_review draft "
    "auto_draft checkout_draft incomplete fraud suspected_fraud fraud_review manual_verification_required disputed "
    "holded pending_availability request_declined not_paid payment_declined payment_error quotation quotation_sent "
    f"quote cart {_WAITING_ABROAD}",
    # These revive an order that is done, so a word that may follow the shipment is ambiguous instead.
    "ready": "ready ready_to_ship placed paid processing unshipped pending_fulfillment awaiting_fulfillment "
    "awaiting_shipment sale sales_order",
    "withdrawn": "withdrawn cancelled canceled void voided failed declined rejected expired refunded chargeback closed "
    "restocked unfulfillable trash deleted test no_lines cancel fully_refunded abandoned denied unavailable "
    + _WITHDRAWN_ABROAD,
    "done": f"{_SHIPPED} {_NO_PARCEL}",
    "ambiguous": "pending on_hold scheduled complete completed new open confirmed authorized partially_paid "
    "unfulfilled in_progress partially_refunded partially_shipped partially_fulfilled partial",
}
_PHRASES: dict[State, str] = {
    # Matched without separators. An order that is paid on delivery must ship, as must one that is cancelled in part.
    "waiting": r"(?!.*(cod|deliver|invoice|shipped))(a?waiting|pending)[a-z]*pay(ment|pal)(confirmation|\(.*\))?"
    r"|unpaid(order|\(expired\))|(failed|declined|rejected)payment|requirespayment(method)?"
    r"|(payment|authori[sz]ation|transaction|charge|card)(fail(ed|ure)|declined|rejected|denied|refused|expired|timed?out)",
    "withdrawn": r"(?!.*(part|revers|request|item|line(?!d)))((order|auto|customer|buyer|seller)?cancell?ed.*)"
    r"|(order|checkout)(failed|voided|refunded|rejected|declined|expired|abandoned)|abandoned(cart|checkout)",
}
_EXPLANATIONS: dict[Meaning, str] = {
    "waiting": "unpaid or waiting, so no parcel until it is ready",
    "ready": "ready to ship",
    "withdrawn": "withdrawn, so no parcel unless it had already left",
    "done": "sold at a till, collected or downloaded, so no parcel",
    "edit": "a change to an earlier order",
    "ambiguous": "used both ways, so read as ready to ship",
    "unknown": "unknown, so read as ready to ship",
}
_MAX_WORD_LENGTH = 64
_MAX_LISTED = 10


@lru_cache(maxsize=1024)
def word_of(status: str) -> str | None:
    """A status as Tarry shows it: trimmed and in lower case. None if it is blank."""
    return status.strip().lower()[:_MAX_WORD_LENGTH] or None


@lru_cache(maxsize=1024)
def spelling(word: str) -> str:
    """What `Pending payment`, `pending_payment` and `PendingPayment` have in common. WooCommerce's `wc-` is dropped."""
    return re.sub(r"^wc[-_ ]|[\s_.:/\u2010-\u2015-]+", "", normalize("NFKC", word_of(word) or "").lower())


def _spellings(words: str) -> frozenset[str]:
    return frozenset(map(spelling, words.split()))


_EVERY_STATE: tuple[State, ...] = ("waiting", "ready", "withdrawn", "done")
_STATES = {key: state for state in _EVERY_STATE for key in _spellings(WORDS[state])}
_AMBIGUOUS, _WITHOUT_PARCEL = _spellings(WORDS["ambiguous"]), _spellings(_NO_PARCEL)


def state_of(word: str, own: Mapping[str, State] | None = None) -> State | None:
    """None for a word that is unknown, or that shops use both ways. `own` is the `statuses` setting."""
    key = spelling(word)
    return own[key] if own and key in own else _STATES.get(key) or _state_of_phrase(key)


@lru_cache(maxsize=1024)
def _state_of_phrase(key: str) -> State | None:
    return next((state for state, phrase in _PHRASES.items() if re.fullmatch(phrase, key)), None)


def meaning_of(word: str, own: Mapping[str, State] | None = None) -> Meaning:
    """The word's state, or why it has none."""
    if word_of(word) == EDIT:
        return "edit"
    return state_of(word, own) or ("ambiguous" if spelling(word) in _AMBIGUOUS else "unknown")


def has_shipped(word: str, own: Mapping[str, State] | None = None) -> bool:
    """Whether the order is done because a parcel left, unlike a till sale or a download."""
    return state_of(word, own) == "done" and spelling(word) not in _WITHOUT_PARCEL


def explain_status(word: str, own: Mapping[str, State] | None, *, in_file: bool) -> str:
    """How a back-test reads the word. A file holds final states, so there an order that has shipped was a parcel."""
    if has_shipped(word, own):
        return "shipped, so it counts as a parcel" if in_file else "shipped, so a parcel only if it was ready before"
    return _EXPLANATIONS[meaning_of(word, own)]


def listed(words: Counter[str]) -> str:
    """The commonest words with their counts. They are a user's text, so each is quoted."""
    shown = [f"{json.dumps(word, ensure_ascii=False)} ({count:,})" for word, count in words.most_common(_MAX_LISTED)]
    return ", ".join(shown) + (f" and {len(words) - len(shown):,} more" if len(words) > len(shown) else "")


def status_warnings(words: Counter[str], own: Mapping[str, State] | None = None) -> list[str]:
    """A warning about the ambiguous words among those counted, and one about the unknown ones."""
    fix = 'To say what a word means, set it to "waiting", "ready", "withdrawn" or "done" in the [statuses] setting.'
    return [
        f"{meaning.capitalize()} statuses are read as ready to ship: {listed(found)}. {fix}"
        for meaning in ("ambiguous", "unknown")
        if (found := Counter({word: count for word, count in words.items() if meaning_of(word, own) == meaning}))
    ]
