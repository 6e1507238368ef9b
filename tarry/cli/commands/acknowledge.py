"""`tarry acknowledge`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import KAFKA, STAGES, AsJson, with_settings
from tarry.cli.output import print_json

if TYPE_CHECKING:
    from schemas.settings import Settings
    from tarry.operations.acknowledge import Outcome


def register(app: typer.Typer) -> None:
    app.command()(acknowledge)


@with_settings(*KAFKA, "policy", *STAGES)
def acknowledge(
    settings: "Settings",
    since: Annotated[
        str | None,
        typer.Option("--from", help="Read a new source topic from this time, or `now`. [default: its start]"),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do it. Without this, it only says what it would do.")] = False,
    as_json: AsJson = False,
) -> None:
    """Accept that the group's topics have changed, or that retention has deleted records unread."""
    from schemas.base import TarryError
    from streams.kafka.log import KafkaLog
    from streams.runtime.clock import wall_clock
    from tarry.config import instant_flag
    from tarry.operations.acknowledge import acknowledge

    start = None if since in (None, "now") else instant_flag("--from", since or "")
    outcome = acknowledge(KafkaLog(settings), settings, wall_clock(), start, from_end=since == "now", confirmed=yes)
    if as_json:
        print_json(asdict(outcome))
    else:
        _print(settings.group_id, outcome)
    if not yes and (outcome.changes or outcome.lost):
        raise TarryError("Nothing has been acknowledged. Add --yes to go ahead.")


def _print(group: str, outcome: "Outcome") -> None:
    for change in outcome.changes:
        print(f"group {group}: {change}")
    for topic, count in outcome.read_anew.items():
        print(f"records to read from {topic}: {count:,}. Any that were left unread in the old topic are not read.")
    for task, count in outcome.lost.items():
        print(f"records that retention deleted before {task} read them: {count:,}. Send them again from your shop.")
    if not (outcome.changes or outcome.lost):
        print("No topic has changed, and no new loss is recorded.")
    elif outcome.done:
        print("Done. Start the workers." if outcome.changes else "Done.")
