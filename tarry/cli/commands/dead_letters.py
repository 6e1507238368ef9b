"""Records that Tarry could not read."""

from base64 import b64decode
from collections import Counter, deque
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import KAFKA, AsJson, with_settings
from tarry.cli.output import print_json, print_table, printable

if TYPE_CHECKING:
    from schemas.settings import Settings

Ids = Annotated[list[str] | None, typer.Argument(help="Letters, as TOPIC/PARTITION/OFFSET.", show_default=False)]

_PREVIEW = 60


def register(app: typer.Typer) -> None:
    letters = typer.Typer(no_args_is_help=True, help="List the records that could not be read, and send them again.")
    letters.command("list")(list_letters)
    letters.command()(resend)
    app.add_typer(letters, name="dead-letters")


@with_settings(*KAFKA)
def list_letters(
    settings: "Settings",
    ids: Ids = None,
    last: Annotated[int, typer.Option(min=1, help="How many of the newest to show.")] = 50,
    everything: Annotated[bool, typer.Option("--all", help="Include those that have been sent again.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show dead letters with their causes. --json gives each one whole."""
    from streams.kafka.cluster import Cluster
    from tarry.operations.dead_letters import Entry, entries

    shown: deque[Entry] = deque(maxlen=last)
    total = 0
    for entry in entries(Cluster(settings)):
        if entry.id in ids if ids else everything or not entry.resent:
            shown.append(entry)
            total += 1
    if as_json:
        print_json([{"id": entry.id, "resent": entry.resent, **entry.letter} for entry in shown])
    elif shown:
        rows = ([e.id, e.letter["time"], e.resent, e.letter["cause"], _start(e.letter["value_base64"])] for e in shown)
        print_table(
            f"Dead letters: the last {len(shown):,} of {total:,}", ["id", "time", "resent", "cause", "value"], rows
        )
    else:
        print("No dead letters have these ids." if ids else "No dead letters are waiting.")


def _start(encoded: str | None) -> str | None:
    if encoded is None:
        return None
    value = b64decode(encoded)
    return value[:_PREVIEW].decode(errors="backslashreplace") + ("..." if len(value) > _PREVIEW else "")


@with_settings(*KAFKA)
def resend(
    settings: "Settings",
    ids: Ids = None,
    everything: Annotated[bool, typer.Option("--all", help="Every letter that has not been sent again.")] = False,
    value: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="A file with one letter's corrected value.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say which would be sent, and send none.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write letters that now read back to their source topic, where its other consumers will also see them."""
    from streams.kafka.cluster import Cluster
    from tarry.operations import dead_letters

    if everything == bool(ids):
        raise typer.BadParameter("name some letters, or pass --all")
    if value and len(ids or ()) != 1:
        raise typer.BadParameter("it corrects one letter, so name exactly one", param_hint="--value")
    cluster = Cluster(settings)
    chosen = (entry for entry in dead_letters.entries(cluster) if (entry.id in ids if ids else not entry.resent))
    outcome = dead_letters.resend(cluster, chosen, value=value.read_bytes() if value else None, dry_run=dry_run)
    for unknown in set(ids or ()) - {*outcome.resent, *outcome.left}:
        outcome.left[unknown] = "there is no such letter"
    if as_json:
        print_json(asdict(outcome))
    else:
        print(f"{'Would send' if dry_run else 'Sent'} {len(outcome.resent):,} again.")
        for cause, count in Counter(outcome.left.values()).most_common(10):
            print(printable(f"Left {count:,}: {cause}"))
    raise typer.Exit(1 if outcome.left else 0)
