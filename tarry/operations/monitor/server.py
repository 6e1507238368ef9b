"""The monitor's routes. Only the order look-up waits for Kafka."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import parse_qs

import msgspec

from schemas.base import TarryError
from tarry.operations.explain import Story, UnknownOrderError
from tarry.operations.monitor.metrics import exposition
from tarry.operations.monitor.page import ASSETS, order_page, status_json, status_page
from tarry.operations.monitor.snapshot import Snapshot

LOOK_UP_RECORDS = 1_000_000
"""How many of each topic's newest records a look-up searches."""

_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
_TYPES = {"/page.css": "text/css; charset=utf-8", "/page.js": "text/javascript; charset=utf-8"}
_TEXT = "text/plain; charset=utf-8"


class Reply(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/html; charset=utf-8"


class Site:
    def __init__(self, snapshot: Callable[[], Snapshot], look_up: Callable[[str], Story]) -> None:
        self._snapshot, self._look_up = snapshot, look_up
        self._searching = threading.Lock()

    def get(self, target: str) -> Reply:
        path, _, query = target.partition("?")
        snapshot = self._snapshot()
        match path:
            case "/":
                return Reply(200, status_page(snapshot))
            case "/order":
                return self._order(snapshot, parse_qs(query).get("id", [""])[0])
            case "/metrics":
                return Reply(200, exposition(snapshot), "text/plain; version=0.0.4; charset=utf-8")
            case "/status.json":
                return Reply(200, msgspec.json.encode(status_json(snapshot)), "application/json")
            case "/live":
                return Reply(200, b"", _TEXT)
            case "/ready":
                return Reply(200 if snapshot.kafka_up else 503, b"", _TEXT)
            case "/page.css" | "/page.js":
                return Reply(200, (ASSETS / path[1:]).read_bytes(), _TYPES[path])
        return Reply(404, b"There is no such page.\n", _TEXT)

    def _order(self, snapshot: Snapshot, order_id: str) -> Reply:
        def refusal(status: int, why: str) -> Reply:
            return Reply(status, order_page(snapshot, order_id, None, why))

        if not order_id:
            return refusal(400, "Type an order id to look it up.")
        # One search at a time bounds the monitor's memory, and its load on the brokers.
        if not self._searching.acquire(timeout=10):
            return refusal(503, "Another look-up is still running. Try again in a moment.")
        try:
            return Reply(200, order_page(snapshot, order_id, self._look_up(order_id), None))
        except TarryError as error:
            return refusal(404 if isinstance(error, UnknownOrderError) else 503, str(error))
        finally:
            self._searching.release()


@contextmanager
def serve(site: Site, host: str, port: int) -> Iterator[str]:
    """Serve on threads, and give the site's address."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            reply = site.get(self.path)
            self.send_response(reply.status)
            self.send_header("Content-Type", reply.content_type)
            self.send_header("Content-Length", str(len(reply.body)))
            self.send_header("Content-Security-Policy", _POLICY)
            self.send_header("X-Content-Type-Options", "nosniff")
            self.send_header("Cache-Control", "no-store")
            with suppress(ConnectionError):
                self.end_headers()
                self.wfile.write(reply.body)

        def log_message(self, format: str, *args: Any) -> None:
            """Scrapes come every few seconds, and would drown the log."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise TarryError(f"Cannot serve on {host}:{port}: {error.strerror}. Change --host or --port.") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="server", daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}"
        finally:
            server.shutdown()
