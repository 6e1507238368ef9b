"""One vocabulary of statuses, as docs/statuses.md gives it."""

import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from schemas.orders import status_of
from schemas.settings import Settings
from schemas.statuses import WORDS, has_shipped, meaning_of, spelling, state_of, status_warnings

PAGE = (Path(__file__).parents[2] / "docs" / "statuses.md").read_text()


def table(heading):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in section.splitlines() if line.startswith("| ")]


def words_in(cell):
    return {spelling(word) for word in re.findall("`(.+?)`", cell)}


def test_the_page_lists_exactly_the_words_that_tarry_knows():
    header, *rows = table("Words")
    documented = {(word, header[n]) for row in rows for n, cell in enumerate(row) for word in words_in(cell)}
    assert documented == {(spelling(word), meaning) for meaning, words in WORDS.items() for word in words.split()}
    assert all(meaning_of(word) == meaning for word, meaning in documented)


def test_the_page_explains_every_ambiguous_word():
    explained = {word for row in table("Ambiguous and unknown words") for word in words_in(row[0])}
    assert explained == set(map(spelling, WORDS["ambiguous"].split()))


@pytest.mark.parametrize(
    "word",
    ["awaiting_payment", "payment_failed", "draft", "fraud", "voided", "refunded", "failed", "wc-cancelled", "shipped"],
)
def test_these_do_not_ship(word):
    assert status_of(word) != "placed"


@pytest.mark.parametrize(
    "word", ["pending", "on-hold", "complete", "completed", "partially_refunded", "kommissioniert"]
)
def test_these_place_an_order_without_being_sure(word):
    assert (status_of(word), state_of(word)) == ("placed", None)


@pytest.mark.parametrize("word", ["Pending payment", " PENDING_PAYMENT ", "PendingPayment", "WC-pending.payment"])
def test_case_and_separators_are_ignored(word):
    assert state_of(word) == "waiting"


@pytest.mark.parametrize(
    ("state", "phrases"),
    [
        ("waiting", ["Awaiting bank wire payment", "Pending Payment (PayPal)", "PAYMENT_REJECTED", "Failed payment"]),
        ("waiting", ["Card declined", "Transaction failed", "Authorisation expired", "Payment timeout"]),
        ("withdrawn", ["Cancelled by customer", "Canceled - fraud", "Order cancelled", "Checkout abandoned"]),
        (None, ["Awaiting COD payment", "Pending payment on delivery", "Unpaid invoice", "Pending - payment received"]),
        (None, ["Cancel requested", "Partially cancelled", "Cancelled in part", "Canceled Reversal", "Not cancelled"]),
    ],
)
def test_a_phrase_is_read_by_its_words_unless_the_order_may_still_ship(state, phrases):
    assert {state_of(phrase) for phrase in phrases} == {state}


def test_the_setting_on_the_page_adds_words_and_overrules_others():
    own = Settings(**tomllib.loads(PAGE.split("```toml")[1].split("```")[0])).statuses
    assert [meaning_of(word, own) for word in ("Complete", "On Hold", "PERUTTU")] == ["done", "waiting", "withdrawn"]
    assert [has_shipped(word, own) for word in ("complete", "delivered", "pos", "paid")] == [True, True, False, False]


def test_warnings_quote_a_few_words_and_name_the_setting():
    words = Counter({"paid": 9, "updated": 9, "pending": 1200, 'a "b"\n': 2} | {f"w{n}": 1 for n in range(12)})
    ambiguous, unknown = status_warnings(words)
    assert ambiguous.startswith('Ambiguous statuses are read as ready to ship: "pending" (1,200). ')
    assert all(part in unknown for part in (r'"a \"b\"\n" (2), "w0" (1)', "and 3 more", "[statuses]"))
    assert status_warnings(Counter(pending=1), {"pending": "ready"}) == []
