"""A worker's liveness and readiness routes, and a watchdog that ends a worker whose loop has stopped."""

import logging
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from schemas.base import TarryError

log = logging.getLogger(__name__)

LIVE_WITHIN = 30.0
FROZEN_AFTER = 90.0


class Health:
    def __init__(self) -> None:
        self._beat_at = time.monotonic()
        self._ready = False

    def beat(self, *, ready: bool) -> None:
        self._beat_at, self._ready = time.monotonic(), ready

    @property
    def silence(self) -> float:
        """Seconds since the worker last found all well."""
        return time.monotonic() - self._beat_at

    def routes(self) -> dict[str, bool]:
        live = self.silence < LIVE_WITHIN
        return {"/live": live, "/ready": live and self._ready}

    def serve(self, host: str, port: int) -> ThreadingHTTPServer:
        health = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                status = {True: 200, False: 503, None: 404}[health.routes().get(self.path.partition("?")[0])]
                self.send_response(status)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, format: str, *args: Any) -> None:
                """Probes come every few seconds, and would drown the log."""

        try:
            server = ThreadingHTTPServer((host, port), Handler)
        except OSError as error:
            raise TarryError(
                f"Cannot serve health on {host}:{port}: {error.strerror}. Change --health-port."
            ) from error
        threading.Thread(target=server.serve_forever, name="health", daemon=True).start()
        return server

    def watch(self, limit: float = FROZEN_AFTER) -> None:
        """Exit the process once the worker has been silent for `limit` seconds."""

        def watchdog() -> None:
            while self.silence < limit:
                time.sleep(min(1.0, limit))
            log.error("The worker has made no progress for %g s, and exits.", limit)
            os._exit(1)

        threading.Thread(target=watchdog, name="watchdog", daemon=True).start()
