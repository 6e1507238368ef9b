"""The worker process. Its supervisor writes the settings to its standard input, and keeps that open while it lives."""

import asyncio
import gc
import logging
import os
import signal
import sys
import threading

import orjson
import uvloop
from confluent_kafka import KafkaException

from agents.app import TarryApp
from schemas.base import TarryError
from schemas.settings import Settings
from streams.runtime.log import NeedsOperatorError
from tarry.logs import log_to_stderr
from tarry.operations.run.health import Health
from tarry.operations.run.supervisor import NEEDS_OPERATOR

log = logging.getLogger(__name__)


async def _work(settings: Settings, health: Health) -> int:
    try:
        app = TarryApp(settings, lambda ready: health.beat(ready=ready))
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, app.stopping.set)
        # Events and rows form no cycles, so frequent collections would only walk live objects.
        gc.freeze()
        gc.set_threshold(100_000, 20, 100)
        # Under a backlog, each turn given to a fetching or committing thread costs the main one its caches.
        sys.setswitchinterval(0.02)
        await app.run()
    except NeedsOperatorError as error:
        log.error("%s", error)
        return NEEDS_OPERATOR
    except (TarryError, KafkaException) as error:
        log.error("%s", error)
        return 1
    except Exception:
        log.exception("The worker failed.")
        return 1
    return 0


def _die_with_supervisor() -> None:
    sys.stdin.buffer.read()
    os._exit(1)


def main() -> None:
    job = orjson.loads(sys.stdin.buffer.readline())
    log_to_stderr(job["name"], job["log_level"])
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the supervisor too, which sends SIGTERM
    threading.Thread(target=_die_with_supervisor, daemon=True).start()
    health = Health()
    health.watch()
    if job["health"]:
        try:
            health.serve(*job["health"])
        except TarryError as error:
            log.error("%s", error)
            os._exit(NEEDS_OPERATOR)
    asyncio.set_event_loop_policy(uvloop.EventLoopPolicy())  # for Faust's own thread too
    # Exit without unwinding: a client thread stuck on a dead broker must not keep the process alive.
    os._exit(asyncio.new_event_loop().run_until_complete(_work(Settings.model_validate(job["settings"]), health)))


if __name__ == "__main__":
    main()
