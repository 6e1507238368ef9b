import json
import socket
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from schemas.base import TarryError
from tarry.operations.explain import UnknownOrderError
from tarry.operations.explain.evidence import Evidence
from tarry.operations.explain.story import tell
from tarry.operations.monitor.overdue import Overdue
from tarry.operations.monitor.server import Site, serve
from tarry.operations.monitor.snapshot import Snapshot
from tests.browser import page_at
from tests.monitoring import MARKUP, NOW, busy_shop

SLOW = {"timeout": 60_000}


def unknown(order_id):
    raise UnknownOrderError(f"There is no order {order_id}.")


def test_the_page_shows_the_shop_keeps_itself_fresh_and_shows_markup_as_text(shop):
    shop.order(MARKUP, at="10:00")
    shop.order("B", at="10:04")
    shop.wait("11:00")
    snapshots = [busy_shop()]

    def look_up(order_id):
        return tell(Evidence(MARKUP, decisions=shop.decisions)) if order_id == MARKUP else unknown(order_id)

    server = serve(Site(lambda: snapshots[-1], look_up), "127.0.0.1", 0)
    with ExitStack() as serving, page_at(serving.enter_context(server)) as page:
        assert page.locator(".value").all_inner_texts() == ["12", "14", "20", "1", "80", "30", "6", "3", "2 h", "-10%"]
        assert page.inner_text("h1") == "Needs attention"
        assert page.inner_text("main").count(MARKUP) == 5
        assert page.locator("img").count() == 0

        assert page.get_attribute("#notices .bad a", "href") == page.get_attribute("#overdue-orders a", "href")
        page.click("#notices .bad a")
        expect(page.locator("h1")).to_have_text(f"Order {MARKUP}", **SLOW)
        assert "Released after 34 min, in one parcel with B." in page.inner_text("main")
        assert page.input_value("input") == MARKUP
        assert page.locator("img").count() == 0

        page.fill("input", "<script>alert(2)</script>")
        page.press("input", "Enter")
        expect(page.locator("main")).to_contain_text("There is no order <script>alert(2)</script>.", **SLOW)

        page.click(".brand")
        page.click("summary")
        page.fill("input", "half typed")
        snapshots.append(busy_shop(overdue=Overdue(0, [])))
        expect(page.locator("h1")).to_have_text("All is well", **SLOW)
        assert page.input_value("input") == "half typed"
        assert "partition 1: no commit" in page.inner_text("details[open]")

        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        serving.close()
        expect(page.locator("#lost")).to_be_visible(**SLOW)


def test_every_route_answers_before_kafka_ever_has():
    site = Site(lambda: Snapshot("tarry", NOW, error="Kafka refuses."), unknown)
    routes = {"/": 200, "/metrics": 200, "/live": 200, "/ready": 503, "/order": 400, "/order?id=A": 404, "/other": 404}
    assert {route: site.get(route).status for route in routes} == routes
    assert b"Kafka refuses." in site.get("/").body
    assert json.loads(site.get("/status.json").body)["faults"] == ["Kafka refuses."]


def test_dead_workers_are_the_first_thing_said():
    snapshot = busy_shop(now=NOW + 20_000, seen_at=NOW + 20_000, overdue=Overdue(0, []))
    assert snapshot.faults() == ["No worker is reporting."]


def test_a_port_in_use_is_a_clear_error():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(TarryError, match="Change --host or --port"),
        serve(Site(busy_shop, unknown), *taken.getsockname()),
    ):
        pass
