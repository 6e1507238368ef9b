import subprocess
import sys
import urllib.request
from urllib.error import HTTPError

import pytest

from schemas.base import TarryError
from tarry.operations.run import health as pulse


def status(server, route):
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{server.server_port}{route}") as reply:
            return reply.status
    except HTTPError as refusal:
        with refusal:
            return refusal.code


def test_a_worker_is_live_from_its_start_ready_once_recovered_and_neither_when_silent(monkeypatch):
    health = pulse.Health()
    with health.serve("127.0.0.1", 0) as server:
        assert [status(server, route) for route in ("/live", "/ready", "/other")] == [200, 503, 404]
        health.beat(ready=True)
        assert [status(server, route) for route in ("/live", "/ready", "/ready?full=1")] == [200, 200, 200]
        monkeypatch.setattr(pulse, "LIVE_WITHIN", 0)
        assert [status(server, route) for route in ("/live", "/ready")] == [503, 503]
        with pytest.raises(TarryError, match="--health-port"):
            pulse.Health().serve("127.0.0.1", server.server_port)
        server.shutdown()


def test_the_watchdog_spares_a_worker_that_beats_and_ends_one_that_hangs():
    worker = """
import time
from tarry.operations.run.health import Health
health = Health()
health.watch(limit=1)
for _ in range(30):
    health.beat(ready=True)
    time.sleep(0.05)
print("worked", flush=True)
time.sleep(100)
"""
    done = subprocess.run([sys.executable, "-c", worker], capture_output=True, text=True, timeout=90)
    assert (done.returncode, done.stdout) == (1, "worked\n")
    assert "no progress for 1 s" in done.stderr
