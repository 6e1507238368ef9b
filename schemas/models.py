"""The envelope in which fitted models are stored on the models topic."""

from contextlib import suppress
from typing import Any, Literal

import msgspec

from schemas.base import Strict

_split_fields = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class ModelHeader(Strict):
    """All of a model but its parameters, which can take megabytes."""

    format: Literal[1] = 1
    system: str
    version: int
    created: str
    trained_until: int
    """The event time of the last input that it learned from."""
    summary: str
    """Why it was published, in a line."""

    @property
    def name(self) -> str:
        return f"{self.system}-{self.version}"


class Model(ModelHeader):
    """One version of one system's model, stored under the key `SYSTEM/VERSION`."""

    parameters: dict[str, Any]
    """The system's own schema, such as `DwellModel`, as plain data."""


class Pin(Strict):
    """An operator's choice of version, stored under the key `SYSTEM/pin`. With none, the latest is in force."""

    format: Literal[1] = 1
    version: int | None


def split_key(key: bytes | None) -> tuple[str, str]:
    """The system, and its version or `pin`."""
    system, _, name = (key or b"").decode(errors="replace").partition("/")
    return system, name


def read_header(value: bytes) -> ModelHeader:
    """Skips over the parameters without building them. Raises `ValidationError` if the bytes are no model."""
    with suppress(ValueError, RecursionError):  # pydantic then explains the fault, or accepts such as NaN
        fields = _split_fields(value)
        if bytes(memoryview(fields.get("parameters", b""))[:1]) == b"{":
            value = msgspec.json.encode(fields | {"parameters": {}})
    model = Model.model_validate_json(value)
    return ModelHeader(**model.model_dump(exclude={"parameters"}))
