from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import KAFKA, with_settings
from tarry.cli.output import stop_on_signal

if TYPE_CHECKING:
    from schemas.settings import Settings


def register(app: typer.Typer) -> None:
    app.command()(monitor)


@with_settings(*KAFKA, "max_hold")
def monitor(
    settings: "Settings",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port of the page and of /metrics.")] = 9464,
    host: Annotated[str, typer.Option(help="The address to bind to. The page has no login.")] = "127.0.0.1",
    every: Annotated[str, typer.Option(help="The time between looks at Kafka.")] = "2s",
    window: Annotated[str, typer.Option(help="How long a lag must last to be judged.")] = "1m",
    overdue_after: Annotated[str, typer.Option(help="How late a release must be to count as overdue.")] = "10s",
) -> None:
    """Serve a status page and Prometheus metrics, whether or not workers are running."""
    from tarry.operations.monitor import run_monitor
    from tarry.operations.monitor.watch import Intervals, duration_flag

    flags = {"--every": every, "--window": window, "--overdue-after": overdue_after}
    run_monitor(settings, stop_on_signal(), (host, port), Intervals(*(duration_flag(*flag) for flag in flags.items())))
