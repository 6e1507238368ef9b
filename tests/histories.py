"""Small histories in files, to back-test."""

from random import Random

import orjson

from schemas.times import MINUTE, iso
from tarry.simulate.shop import START, simulate_shop
from tarry.simulate.stock import simulate_stock


def at(minute):
    return iso(START + minute * MINUTE)


def order(order_id, consumer, minute, **fields):
    lines = [{"sku": "mug", "quantity": 1}]
    return {"order_id": order_id, "consumer_id": consumer, "time": at(minute), "lines": lines, **fields}


def write_records(folder, records, name="orders.jsonl"):
    (folder / name).write_bytes(b"\n".join(map(orjson.dumps, records)))
    return folder / name


def simulated(folder, orders, **options):
    """The files of a simulated shop's orders and clicks."""
    shop = simulate_shop(orders, **options)
    return [write_records(folder, shop.orders()), write_records(folder, shop.clicks(), "clicks.jsonl")]


def stocked_shop(folder, orders, days, **options):
    """The files of a simulated shop's orders, inventory and fulfilments."""
    placed = list(simulate_shop(orders, days, **options).orders())
    sources = {"orders": placed, **vars(simulate_stock(placed))}
    return [write_records(folder, records, f"{name}.jsonl") for name, records in sources.items()]


def traders_and_households(visits):
    """A shop with a plain signal: most traders order again within minutes, and few households do."""
    random = Random(0)
    for number in range(visits):
        kind, minute = random.choice(["trader", *3 * ["household"]]), 7 * number
        yield order(f"o{number}", f"c{number}", minute, attributes={"kind": kind})
        if random.random() < (0.6 if kind == "trader" else 0.01):
            yield order(f"o{number}+", f"c{number}", minute + random.randint(1, 20), attributes={"kind": kind})
