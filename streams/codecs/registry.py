"""Records framed for the Schema Registry. A bad record raises `ValueError`, and a failing registry `TarryError`."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import UUID

from confluent_kafka.schema_registry import RegisteredSchema, Schema, SchemaRegistryClient, SchemaRegistryError

from schemas.base import TarryError
from schemas.settings.security import RegistrySettings, Security
from schemas.times import SECOND
from streams.codecs.json_text import parse_json
from streams.credentials import reveal, token

Reader = Callable[[bytes], Any]
"""Reads a record of one schema, including its frame."""

_TIMEOUT = 4
_NOT_FOUND = (40401, 40402, 40403)
"""The registry's own codes. A bare 404 comes from a wrong address or a proxy, and says nothing about the schema."""
_ASK_AGAIN_AFTER = 5 * SECOND
_MAX_SCHEMAS = 1000


class Client(SchemaRegistryClient):
    """Raises `ValueError` if the registry says that it has no such schema, and `TarryError` for any other failure."""

    def __init__(self, security: Security, registry: RegistrySettings) -> None:
        self._url = registry.url
        for library in ("httpx", "httpx2"):  # whichever is installed logs every request
            logging.getLogger(library).setLevel(logging.WARNING)
        with self._translating_errors():
            super().__init__(_options(security, registry))

    def get_schema(self, *arguments: Any, **options: Any) -> Schema:
        with self._translating_errors():
            return super().get_schema(*arguments, **options)

    def get_schema_by_guid(self, *arguments: Any, **options: Any) -> Schema:
        with self._translating_errors():
            return super().get_schema_by_guid(*arguments, **options)

    def get_version(self, *arguments: Any, **options: Any) -> RegisteredSchema:
        with self._translating_errors():
            return super().get_version(*arguments, **options)

    def ping(self) -> None:
        with self._translating_errors():
            self.get_schema_types()

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except TarryError:
            raise
        except Exception as error:
            cause = str(error) or type(error).__name__
            if isinstance(error, SchemaRegistryError):
                if error.error_code in _NOT_FOUND:
                    raise ValueError("the registry does not know it") from None
                status = error.http_status_code
                cause = f"it refuses our credentials (HTTP {status})" if status in (401, 403) else f"HTTP {status}"
            raise TarryError(f"Schema Registry at {self._url}: {cause}. Check [security.registry].") from None


class Registry:
    def __init__(self, security: Security, registry: RegistrySettings) -> None:
        self._client = Client(security, registry)
        # A client caches by id alone, so it cannot also be asked for Protobuf's compiled form.
        self._new_client = partial(Client, security, registry)
        self._readers: dict[tuple[bytes, str], Reader] = {}
        self._faults: dict[tuple[bytes, str], tuple[int, str]] = {}

    def read(self, data: bytes, subject: str, written: int) -> Any:
        """Blocks the first time that it meets a schema. `written` is the record's Kafka timestamp."""
        size = 17 if data[0] else 5
        if len(data) < size:
            raise ValueError("the record ends within its schema id")
        frame = data[:size]
        reader = self._readers.get((frame, subject)) or self._load_reader(frame, subject, written)
        try:
            return reader(data)
        except TarryError:
            raise
        except Exception as error:  # each library has its own many ways to refuse bytes
            raise ValueError(
                f"the record does not fit schema {_id(frame)}: {str(error) or type(error).__name__}"
            ) from None

    def _load_reader(self, frame: bytes, subject: str, written: int) -> Reader:
        if len(self._readers) + len(self._faults) > _MAX_SCHEMAS:
            self._readers, self._faults = {}, {}
        # Cache a failure, so that many records with one unknown id make one request. Ask again for a record written
        # since, as its schema may be new.
        now, (asked, _) = int(time.time() * SECOND), self._faults.get((frame, subject), (0, ""))
        if asked <= written or asked < now - _ASK_AGAIN_AFTER:
            try:
                self._readers[frame, subject] = self._reader(frame, subject)
                return self._readers[frame, subject]
            except TarryError:
                raise
            except Exception as error:
                self._faults[frame, subject] = now, f"schema {_id(frame)}: {error}"
        raise ValueError(self._faults[frame, subject][1])

    def _reader(self, frame: bytes, subject: str) -> Reader:
        schema = _fetch(self._client, frame, subject)
        if schema.schema_type == "JSON":
            # The producer has checked the record against its schema, and Tarry checks the fields that it uses.
            return lambda data: parse_json(data[len(frame) :])
        if schema.schema_type == "PROTOBUF":
            from streams.codecs.protobuf import protobuf_reader

            client = self._new_client()
            return protobuf_reader(client, _fetch(client, frame, subject, "serialized"))
        from streams.codecs.avro import avro_reader

        return avro_reader(self._client, schema, len(frame))


def _id(frame: bytes) -> int | str:
    if frame[0]:
        return str(UUID(bytes=frame[1:]))
    return int.from_bytes(frame[1:])


def _fetch(client: Client, frame: bytes, subject: str, form: str | None = None) -> Schema:
    if isinstance(name := _id(frame), str):
        return client.get_schema_by_guid(name, form)
    if name >= 1 << 31:  # a registry answers these with a bare 404, which would pass for an outage
        raise ValueError("no registry gives out such an id")
    try:
        # An id is unique only within a context, which the registry finds by the subject.
        return client.get_schema(name, subject, form)
    except ValueError:  # the shop may name its subjects otherwise than by topic
        return client.get_schema(name, None, form)


def _options(security: Security, registry: RegistrySettings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "url": registry.url,
        "timeout": _TIMEOUT,
        "max.retries": 1,
        "retries.wait.ms": 200,
        "ssl.ca.location": registry.ca_file or security.ca_file,
        "ssl.certificate.location": security.certificate_file,
        "ssl.key.location": security.key_file,
        "ssl.key.password": reveal(security.key_password),
        "basic.auth.user.info": registry.username and f"{registry.username}:{reveal(registry.password)}",
    }
    if registry.oauth and security.oauth:
        extensions = security.oauth.extensions
        fields = {"bearer.auth.logical.cluster": registry.logical_cluster or extensions.get("logicalCluster", "")}
        if pool := registry.identity_pool or extensions.get("identityPoolId"):
            fields["bearer.auth.identity.pool.id"] = pool
        options |= {
            "bearer.auth.credentials.source": "CUSTOM",
            "bearer.auth.custom.provider.config": {},
            "bearer.auth.custom.provider.function": lambda _: fields | {"bearer.auth.token": token(security).text},
        }
    return {name: value for name, value in options.items() if value is not None}
