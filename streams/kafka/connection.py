"""One set of connection settings, spelled for each of the two Kafka clients."""

import logging
import time
from functools import partial
from typing import Any

from schemas.settings import Settings
from schemas.settings.security import Security
from streams.credentials import password, reveal, tls_context, token
from streams.records import MAX_MESSAGE_BYTES

BATCH_BYTES = 512 << 10
_ASKS_AGAIN_AT = 0.8
"""The share of a token's stated life after which librdkafka asks for another."""


def librdkafka_options(settings: Settings) -> dict[str, Any]:
    """Raises `TarryError` if a certificate, password or token cannot be had."""
    security = settings.security
    options: dict[str, Any] = {
        "bootstrap.servers": settings.broker,
        "client.id": settings.group_id,
        "logger": logging.getLogger("rdkafka"),
        "allow.auto.create.topics": False,  # else a question about a deleted topic can bring it back
        "security.protocol": security.protocol,
        "sasl.mechanism": security.mechanism,
        "sasl.username": security.username,
        "sasl.password": password(security),
    }
    if security.protocol.endswith("SSL"):
        tls_context(security)  # a faulty file fails here, by the name of its setting
        options |= {
            "ssl.ca.location": security.ca_file,
            "ssl.certificate.location": security.certificate_file,
            "ssl.key.location": security.key_file or security.certificate_file,
            "ssl.key.password": reveal(security.key_password),
        }
    if security.mechanism == "OAUTHBEARER":
        token(security)  # likewise: librdkafka would only wait for it
        options["oauth_cb"] = partial(_token_for_librdkafka, security)
    return {name: value for name, value in options.items() if value is not None}


def aiokafka_options(settings: Settings) -> dict[str, Any]:
    security = settings.security
    logging.getLogger("aiokafka.conn").addFilter(_holds_no_credentials)
    options = {
        "bootstrap_servers": [address.strip() for address in settings.broker.split(",")],
        "client_id": settings.group_id,
        "security_protocol": security.protocol,
        "ssl_context": tls_context(security) if security.protocol.endswith("SSL") else None,
        "sasl_mechanism": security.mechanism,
        "sasl_plain_username": security.username,
        "sasl_plain_password": password(security),
        "sasl_oauth_token_provider": _tokens_for_aiokafka(security) if security.mechanism == "OAUTHBEARER" else None,
    }
    return {name: value for name, value in options.items() if value is not None}


def producer_options(settings: Settings) -> dict[str, Any]:
    return librdkafka_options(settings) | {
        "enable.idempotence": True,
        "partitioner": "murmur2_random",
        "compression.type": "lz4",
        "message.max.bytes": MAX_MESSAGE_BYTES,
        "batch.size": BATCH_BYTES,
        "delivery.report.only.error": True,
    }


def reader_options(settings: Settings) -> dict[str, Any]:
    """For a consumer that is assigned its partitions by hand, joins no group and commits nothing."""
    return librdkafka_options(settings) | {
        "group.id": settings.group_id,
        "enable.auto.commit": False,
        "enable.auto.offset.store": False,
        "enable.partition.eof": True,
        "auto.offset.reset": "earliest",
        "isolation.level": "read_committed",
        "fetch.wait.max.ms": 50,
        "fetch.queue.backoff.ms": 10,
        "queued.max.messages.kbytes": 16 << 10,
        "queued.min.messages": 10_000,
    }


def _holds_no_credentials(line: logging.LogRecord) -> bool:
    """Under --verbose, aiokafka logs whole requests, and one of them is the log-in."""
    return "SaslAuthenticate" not in line.getMessage()


def _extensions(security: Security) -> dict[str, str]:
    return security.oauth.extensions if security.oauth else {}


def _token_for_librdkafka(security: Security, _config: str | None) -> tuple[str, float, str, dict[str, str]]:
    """States an early expiry, so that the client asks again as soon as the shared token is renewed.

    Left to itself, it may log in again with a token that is nearly spent, and then again at once. Kafka drops a
    connection that logs in twice within a second, and with it the requests under way.
    """
    current, now = token(security), time.time()
    expires = now + max(current.renew_at - now, 1.0) / _ASKS_AGAIN_AT
    return current.text, min(expires, current.expires), "tarry", _extensions(security)


def _tokens_for_aiokafka(security: Security) -> object:
    import asyncio

    from aiokafka.abc import AbstractTokenProvider

    class Provider(AbstractTokenProvider):  # type: ignore[misc]
        async def token(self) -> str:
            return (await asyncio.to_thread(token, security)).text

        def extensions(self) -> dict[str, str]:
            return _extensions(security)

    return Provider()
