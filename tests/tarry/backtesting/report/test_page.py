"""The report as a reader sees it, in headless Chromium."""

import re

import pytest

from schemas.settings import Settings
from tarry import backtest
from tarry.config import load_settings
from tests.agents.offers.network import busy_offers
from tests.browser import page_at
from tests.histories import order, stocked_shop, traders_and_households, write_records

MARKUP = "<img src=x onerror=alert(1)>"
SHOP = {
    "minute_cost": 0.005,
    "max_hold": "2h",
    "parcels": {"max_orders": 5},
    "warehouses": {'Köln "</pre>"': {"timezone": "Europe/Berlin", "cutoffs": ["16:00"]}},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def result(folder):
    records = list(traders_and_households(2000))
    for record in records:
        record["attributes"] = {f"<b>{name}</b>": MARKUP + level for name, level in record["attributes"].items()}
    file = write_records(folder, records, "<i>orders.jsonl")
    return backtest(file, Settings(**SHOP, broker="secret-host:9092"), report=folder / "report.html")


@pytest.fixture(scope="module")
def browser(folder):
    with page_at(folder) as page:
        yield page


@pytest.fixture
def page(browser, result, folder):
    browser.set_viewport_size({"width": 1100, "height": 800})
    browser.goto((folder / "report.html").as_uri())
    return browser


def test_the_page_shows_the_savings_that_were_scored(page, result):
    assert f"{result['policies']['auto']['saving_percent']:.1f}" in page.inner_text("h1")
    for policy in ("fixed", "personal", "hazard", "auto"):
        cells = page.locator("#savings tr", has_text=policy).locator("td").all_inner_texts()
        saving = result["policies"][policy]["saving_percent"]
        low, high = map(float, cells[2].removesuffix("%").split(" to "))
        assert cells[0] == f"{saving:.2f}%"
        assert low < saving < high


def test_every_chart_is_drawn(page, result):
    drawn = {"#trade-off polyline": 3, "#trade-off circle": 6, "#flow polyline": 1, "#flow polygon": 1}
    drawn |= {"#minute-costs polyline": 1, "#minute-costs polygon": 1, "#minute-costs circle": 1}
    assert {shapes: page.locator(shapes).count() for shapes in drawn} == drawn
    assert page.locator("#calibration circle.hazard").count() >= 2
    assert page.locator("#drivers rect").count() == len(result["dwell_model"]["minutes_added"])
    assert all(line.bounding_box()["height"] > 50 for line in page.locator("polyline").all())


def test_a_learned_policys_line_passes_through_its_dot(page):
    for policy in ("personal", "hazard"):
        dot = [float(page.get_attribute(f"#trade-off circle.{policy}", name)[:-1]) for name in ("cx", "cy")]
        line = page.get_attribute(f"#trade-off polyline.{policy}", "points").split()
        assert pytest.approx(dot, abs=0.5) in [[float(each) for each in point.split(",")] for point in line]


def test_markup_in_an_attribute_or_a_file_name_is_shown_as_text(page):
    for section in ("#segments", "#drivers"):
        assert "<b>kind</b>" in page.inner_text(section)
        assert MARKUP in page.inner_text(section)
    assert "<i>orders.jsonl" in page.inner_text(".masthead")
    assert page.locator("img, script, section b").count() == 0


def test_markup_in_an_order_id_is_shown_as_text(browser, tmp_path):
    rows = ["order_id,consumer_id,time", f"{MARKUP},c1,2024-03-14 10:00", f"{MARKUP},c2,2024-03-14 10:00"]
    (tmp_path / "orders.csv").write_text("\n".join(rows))
    backtest(tmp_path / "orders.csv", report=tmp_path / "report.html")
    browser.goto((tmp_path / "report.html").as_uri())
    assert MARKUP in browser.inner_text("#method")
    assert browser.locator("img").count() == 0


def test_the_page_fetches_nothing_and_names_no_broker(page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.reload()
    assert requests == [page.url]
    assert "secret-host" not in page.content()


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#trade-off text").first.bounding_box()["height"] >= 12


def test_the_recommended_setting_loads_and_saves_what_was_promised(page, result, folder):
    (folder / "tarry.toml").write_text(page.inner_text("#setting pre"))
    pasted = load_settings(folder / "tarry.toml")
    assert pasted == Settings(**SHOP, policy="auto", parcel_cost=1)
    again = backtest(folder / "<i>orders.jsonl", pasted, policies=[pasted.policy])
    assert again["policies"]["auto"] == result["policies"]["auto"]


PAIRS = [order(f"o{n}", f"c{n // 2}", 60 * (n // 2) + 3 * (n % 2)) for n in range(100)]


@pytest.mark.parametrize(
    ("records", "settings", "options", "headline", "recommended"),
    [
        (PAIRS[:1], {}, {}, "would not have paid", {"policy": "immediate"}),
        ([order("A", None, 0)], {}, {"train_share": 0}, "would not have paid", {"policy": "immediate"}),
        ([order("A", "c", 0, status="cancelled")], {}, {}, "would not have paid", {"policy": "immediate"}),
        (PAIRS[:2], {}, {"train_share": 0}, "too few consumers", {"policy": "immediate"}),
        (PAIRS, {}, {"policies": ["immediate"]}, "Only shipping at once", {"policy": "immediate"}),
        (PAIRS, {}, {"policies": ["fixed"]}, "would have saved", {"policy": "fixed", "hold": "3m"}),
        (PAIRS, {"hold": "9m"}, {"policies": ["fixed"]}, "would have saved", {"policy": "fixed", "hold": "9m"}),
        (PAIRS, {"hold": "9m", "minute_cost": 1}, {"policies": ["fixed"]}, "not have paid", {"policy": "immediate"}),
        (PAIRS, {"target_saving": 9}, {"policies": ["hazard"]}, "30 orders", {}),
        (PAIRS, {"max_hold": "1h"}, {"policies": ["slack", "pool", "pool_hazard"]}, "30 orders", {"max_hold": "1h"}),
        (PAIRS, {}, {"train_share": 0}, "would have saved", {"policy": "fixed", "hold": "5m"}),
        (PAIRS, {}, {"retrain_every": "2h"}, "would have saved", {"policy": "fixed", "hold": "3m"}),
    ],
)
def test_any_back_test_has_a_report(browser, tmp_path, records, settings, options, headline, recommended):
    backtest(write_records(tmp_path, records), Settings(**settings), report=tmp_path / "r.html", **options)
    browser.goto((tmp_path / "r.html").as_uri())
    assert headline in browser.inner_text("header")
    assert not re.search(r"\b(nan|inf|None)\b", browser.content())
    (tmp_path / "tarry.toml").write_text(browser.inner_text("#setting pre"))
    assert load_settings(tmp_path / "tarry.toml").plain().items() >= recommended.items()


def test_the_first_screen_says_what_was_read_how_much_how_sure_at_what_delay_and_what_to_set(page, result):
    page.set_viewport_size({"width": 1280, "height": 720})
    auto, tiles = result["policies"]["auto"], page.locator(".tiles div").all_inner_texts()
    low, high = auto["saving_percent_interval"]
    assert [tile.split("\n")[:2] for tile in tiles] == [
        ["How much", f"{auto['saving_per_year']:,.0f} a year"],
        ["How sure", f"{low:.1f} to {high:.1f}%"],
        ["At what delay", f"{auto['mean_hold_minutes']:.1f} min"],
        ["What to set", "policy auto"],
    ]
    assert "1 a parcel (default), 0.005 a minute's wait." in page.inner_text("#costs")
    assert f"{result['orders']:,} orders of 2,000 consumers" in page.inner_text("#read")
    read, costs = (page.locator(name).bounding_box() for name in ("#read", "#costs"))
    assert read["y"] < costs["y"] < 720 - costs["height"]


def test_statuses_columns_and_warnings_are_shown_as_text(browser, tmp_path):
    rows = ["order_id,consumer_id,time,status", *(f"{n},{MARKUP},2024-03-14 10:0{n},{MARKUP}" for n in range(4))]
    (tmp_path / "orders.csv").write_text("\n".join(rows))
    backtest(tmp_path / "orders.csv", report=tmp_path / "report.html")
    browser.goto((tmp_path / "report.html").as_uri())
    assert MARKUP in browser.inner_text("#read")
    assert MARKUP in browser.inner_text("#warnings")
    assert browser.locator("img").count() == 0


@pytest.mark.parametrize("holds", [True, False])
def test_each_stage_that_ran_has_a_section(browser, tmp_path, holds):
    stages = {"accept": {"enabled": True, "compare": ["safety_stock"]}, "replenish": {"enabled": True, "lead_days": 0}}
    settings = Settings(offers=busy_offers(), dwell={"enabled": holds}, **stages)
    result = backtest(stocked_shop(tmp_path, 300, 8), settings, policies=["fixed"], report=tmp_path / "r.html")
    browser.goto((tmp_path / "r.html").as_uri())
    for stage in ("accept", "offers", "replenish"):
        shown = browser.locator(f"#{stage} table").first.locator("tbody th").all_inner_texts()
        assert shown == list(result[stage]["policies"])
    assert browser.locator("#savings").count() == holds
    assert not re.search(r"\b(nan|inf|None)\b", browser.content())
