"""The long-running processes."""

import logging
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import HOLDING, KAFKA, STAGES, AsJson, with_settings
from tarry.cli.output import print_json, print_table, stop_on_signal

if TYPE_CHECKING:
    from schemas.settings import Settings


def register(app: typer.Typer) -> None:
    app.command()(run)
    app.command()(retrain)


@with_settings(*KAFKA, "policy", *HOLDING, *STAGES)
def run(
    settings: "Settings",
    workers: Annotated[int, typer.Option(min=1, help="Worker processes to keep running.")] = 1,
    since: Annotated[
        str | None, typer.Option("--from", help="For a new group: skip records written before this time, or `now`.")
    ] = None,
    health_port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="Serve /live and /ready here, and on the next ports for more workers."),
    ] = None,
    health_host: Annotated[str, typer.Option(help="The address that those routes bind to.")] = "127.0.0.1",
) -> None:
    """Decide on live orders, until SIGTERM or Ctrl-C."""
    from agents.conflicts import conflicts
    from schemas.times import iso
    from streams.kafka.cluster import Cluster
    from streams.runtime.clock import wall_clock
    from tarry.config import instant_flag
    from tarry.operations.check.rights import require_rights
    from tarry.operations.check.topics import examine_topics
    from tarry.operations.run.supervisor import supervise

    if since is not None:
        settings = settings.but(start=iso(wall_clock() if since == "now" else instant_flag("--from", since)))
    for sentence in conflicts(settings):
        logging.getLogger(__name__).warning("%s", sentence)
    require_rights(cluster := Cluster(settings))
    for finding in examine_topics(cluster):
        if finding.level != "ok":
            logging.getLogger(__name__).warning("%s", finding.text)
    supervise(
        settings,
        stop_on_signal(),
        workers,
        (health_host, health_port) if health_port else None,
        from_end=since == "now",
    )


@with_settings(*KAFKA, "policy", *HOLDING, *STAGES)
def retrain(
    settings: "Settings",
    once: Annotated[bool, typer.Option("--once", help="Run one round and exit.")] = False,
    every: Annotated[str | None, typer.Option(help="The time between rounds. [default: 1h]")] = None,
    as_json: AsJson = False,
) -> None:
    """Refit the models from the stream, and publish those that prove better."""
    from agents.retrain import agent
    from streams.kafka.cluster import Cluster
    from tarry.config import changed

    if every is not None:
        settings = changed(settings, "--every", {"retrain": {"every": every}})
    if not once:
        agent.retrain(settings, stop_on_signal())
        return
    outcomes = agent.retrain_once(Cluster(settings))
    if as_json:
        print_json([asdict(outcome) for outcome in outcomes])
    else:
        rows = ([o.system, o.published, ". ".join(filter(None, [o.summary, o.error]))] for o in outcomes)
        print_table("Retraining", ["system", "published", "why"], rows)
    if any(outcome.error for outcome in outcomes):
        raise typer.Exit(1)
