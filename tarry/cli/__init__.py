"""The command line. Each module of `commands` adds its own, and imports heavy libraries only when one runs."""

import gc
import pkgutil
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from tarry.cli import commands


def _show_version(asked: bool) -> None:
    if asked:
        print(version("tarry"))
        raise typer.Exit


def build() -> typer.Typer:
    # Typer's own tracebacks print local variables, and those can hold secrets.
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.callback()
    def tarry(
        _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    ) -> None:
        """Order holding and acceptance decisions for online retailers, on Kafka. Start with `tarry demo`."""

    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    gc.set_threshold(100_000, 20, 100)  # imports and events leave few cycles, so frequent collections only cost time
    try:
        build()(prog_name="tarry")
    except Exception as error:
        from schemas.base import TarryError
        from tarry.cli.output import printable

        if not isinstance(error, TarryError):
            raise
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(1)
