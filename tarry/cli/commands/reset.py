"""`tarry reset`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import KAFKA, STAGES, AsJson, with_settings
from tarry.cli.output import print_json, printable

if TYPE_CHECKING:
    from schemas.settings import Settings
    from tarry.operations.reset import Outcome


def register(app: typer.Typer) -> None:
    app.command()(reset)


@with_settings(*KAFKA, "policy", *STAGES)
def reset(
    settings: "Settings",
    since: Annotated[
        str | None, typer.Option("--from", help="Read again only what was written from this time on.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do it. Without this, it only says what it would do.")] = False,
    as_json: AsJson = False,
) -> None:
    """Rebuild a stopped group's holds from its inputs, releasing no order twice. Give it the workers' settings."""
    from schemas.base import TarryError
    from schemas.times import millis
    from tarry.config import instant_flag
    from tarry.operations import reset as resetting

    usual = None if settings.start is None else millis(settings.start)
    outcome = resetting.reset(settings, usual if since is None else instant_flag("--from", since), confirmed=yes)
    if as_json:
        print_json(asdict(outcome))
    else:
        _print(outcome)
    if not yes:
        raise TarryError("Nothing has been reset. Add --yes to go ahead.")


def _print(outcome: "Outcome") -> None:
    print(f"state rebuilt: {', '.join(outcome.rebuilt)}")
    if outcome.kept:
        print(f"state kept: intake, {', '.join(outcome.kept)}")
    print(f"topics to read again: {', '.join(outcome.read_again)}")
    print(f"orders to skip, as released, rejected or cancelled: {outcome.settled:,}")
    print(f"orders to hold again: {outcome.waiting:,}")
    print(f"aborted decisions to commit: {outcome.republished:,}")
    if stranded := outcome.stranded:
        some = printable(", ".join(stranded[:5]))
        print(f"WARNING: waiting orders that are too old to be read again, and will not be released: {len(stranded):,}")
        print(f"  such as {some}. --json lists them all. Choose an earlier --from, or send them again afterwards.")
    if outcome.done:
        print("Done. Start the workers.")
