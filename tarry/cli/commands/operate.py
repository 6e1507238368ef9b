"""An operator's commands: releasing by hand, and choosing models."""

from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import KAFKA, AsJson, with_settings
from tarry.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from schemas.settings import Settings

System = Annotated[str, typer.Option(help="Whose model: dwell, slack, pool, accept, offers or replenish.")]


def register(app: typer.Typer) -> None:
    app.command()(release)
    app.command()(resume)
    models = typer.Typer(no_args_is_help=True, help="List, pin and roll back models.")
    models.command("list")(list_models)
    for command in (pin, unpin, rollback):
        models.command()(command)
    app.add_typer(models, name="models")


@with_settings(*KAFKA)
def release(
    settings: "Settings",
    order_ids: Annotated[list[str] | None, typer.Argument(help="Each leaves now, with the rest of its parcel.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="The kill switch: release every order, and hold none until `tarry resume`.")
    ] = False,
) -> None:
    """Release orders by hand."""
    if everything == bool(order_ids):
        raise typer.BadParameter("name some orders, or pass --all")
    _command(
        settings, [{"action": "release", "order_id": each} for each in order_ids or ()] or [{"action": "release_all"}]
    )


@with_settings(*KAFKA)
def resume(settings: "Settings") -> None:
    """Hold orders again, after `tarry release --all`."""
    _command(settings, [{"action": "resume"}])


def _command(settings: "Settings", commands: list[dict[str, str]]) -> None:
    import orjson

    from schemas.base import TarryError
    from schemas.times import iso
    from streams.kafka.cluster import Cluster
    from streams.kafka.publisher import Publisher
    from streams.records import Outgoing
    from streams.runtime.clock import wall_clock

    if (topic := settings.source_topic("commands")) not in Cluster(settings).topics():
        raise TarryError(f"There is no topic {topic}, so no worker is listening. Check --broker and --config.")
    publisher = Publisher(settings)
    for command in commands:
        publisher.send(Outgoing(topic, None, orjson.dumps(command | {"time": iso(wall_clock())}), partition=0))
    publisher.flush()
    say(f"Sent to {topic}.")


@with_settings(*KAFKA)
def list_models(settings: "Settings", as_json: AsJson = False) -> None:
    """Show the versions that are kept, and which is in force."""
    from streams.kafka.cluster import Cluster
    from streams.kafka.models import load_index

    index = load_index(Cluster(settings))
    columns = ["system", "version", "in_force", "pinned", "created", "summary"]
    rows = [
        [
            system,
            version,
            stored is index.in_force(system),
            index.pins.get(system) == version,
            stored.header.created,
            stored.header.summary,
        ]
        for system, versions in sorted(index.versions.items())
        for version, stored in sorted(versions.items())
    ]
    for system, pinned in sorted(index.pins.items()):
        if pinned and index.in_force(system) is None:
            fix = f"Pin another, or run `tarry models unpin --system {system}`."
            say(f"{system}-{pinned} is pinned but is not on the topic, so the fallback rule decides. {fix}")
    if as_json:
        print_json([dict(zip(columns, row, strict=True)) for row in rows])
    elif rows:
        print_table("Models", [column.replace("_", " ") for column in columns], rows)
    else:
        print("There are no models yet, so the fallback rules decide. `tarry retrain` publishes them.")


@with_settings(*KAFKA)
def pin(settings: "Settings", version: int, system: System = "dwell") -> None:
    """Keep the workers on one version, whatever is published later."""
    from streams.kafka.cluster import Cluster
    from streams.kafka.models import pin_model

    pin_model(Cluster(settings), system, version)
    say(f"{system}-{version} is pinned.")


@with_settings(*KAFKA)
def unpin(settings: "Settings", system: System = "dwell") -> None:
    """Let the workers follow the latest version again."""
    from streams.kafka.cluster import Cluster
    from streams.kafka.models import pin_model

    pin_model(Cluster(settings), system, None)
    say(f"Workers follow the latest {system} model.")


@with_settings(*KAFKA)
def rollback(settings: "Settings", system: System = "dwell") -> None:
    """Pin the version before the one in force."""
    from streams.kafka.cluster import Cluster
    from streams.kafka.models import roll_back

    say(f"{system}-{roll_back(Cluster(settings), system)} is pinned, until `tarry models unpin`.")
