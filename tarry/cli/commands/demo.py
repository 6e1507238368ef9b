import logging
from contextlib import nullcontext
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from tarry.cli.flags import AsJson, with_settings
from tarry.cli.output import print_json, print_result, say

if TYPE_CHECKING:
    from schemas.settings import Settings


def register(app: typer.Typer) -> None:
    app.command()(demo)


@with_settings("broker", "policy", "hold", "max_hold", "parcel_cost", "minute_cost", "seed")
def demo(settings: "Settings", as_json: AsJson = False) -> None:
    """Run the whole pipeline on a simulated shop, on an embedded broker unless given one."""
    from streams.kafka.cluster import Cluster
    from streams.kafka.embedded import embedded_broker

    if not logging.getLogger().isEnabledFor(logging.DEBUG):
        logging.getLogger().setLevel(logging.WARNING)
    embedded = "broker" not in settings.model_fields_set
    with embedded_broker() if embedded else nullcontext(settings.broker) as broker:
        settings = settings.but(broker=broker)
        Cluster(settings).topics()  # a wrong address or password is told before anything is simulated
        from tarry import demo as whole_pipeline

        result = whole_pipeline.demo(settings, say)
    if as_json:
        print_json(result | {"story": asdict(result["story"])})
        return
    print_result("A simulated shop: which orders to accept", {"policies": result["acceptance"]})
    print_result("A simulated shop: how long to hold them", {"policies": result["policies"]})
    print("\n".join(["One order's way, as `tarry explain` tells it:", "", *result["story"].lines(), ""]))
    print(
        f"Of {result['placed']:,} simulated orders, {result['rejected']:,} were rejected and "
        f"{result['cancelled_in_hold']:,} cancelled while held. "
        f"The other {result['orders']:,} left in {result['parcels']:,} parcels."
    )
    if not embedded:
        print(f"The topics' names begin with {result['topic_prefix']}.")
