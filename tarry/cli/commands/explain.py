from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import KAFKA, AsJson, with_settings
from tarry.cli.output import print_json, printable

if TYPE_CHECKING:
    from schemas.settings import Settings


def register(app: typer.Typer) -> None:
    app.command()(explain)


@with_settings(*KAFKA)
def explain(
    settings: "Settings",
    order_id: Annotated[str, typer.Argument(metavar="ORDER_ID")],
    decisions: Annotated[Path | None, typer.Option(help="Read a back-test's --decisions file, not Kafka.")] = None,
    policy: Annotated[str | None, typer.Option(help="With --decisions: only this policy's story.")] = None,
    records: Annotated[int, typer.Option(min=1, help="Search this many of each topic's newest records.")] = 5_000_000,
    as_json: AsJson = False,
) -> None:
    """Tell one order's story: each change to it, why it was held and for how long, and where it stands."""
    from streams.kafka.cluster import Cluster
    from tarry.operations.explain import explain_from_file, explain_from_topics

    if policy and not decisions:
        raise typer.BadParameter("--policy goes with --decisions")
    if decisions:
        stories = explain_from_file(decisions, order_id, policy)
    else:
        stories = [explain_from_topics(Cluster(settings), order_id, records)]
    if as_json:
        print_json({"order_id": order_id, "stories": [asdict(story) for story in stories]})
    else:
        print("\n\n".join("\n".join(map(printable, story.lines())) for story in stories))
