"""JSON Schemas and an AsyncAPI 3 document, generated from the models that validate input and describe output."""

import json
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from schemas.acceptances import Acceptance, Assignment
from schemas.base import TarryError
from schemas.decisions import DeadLetter, Hold, Release
from schemas.models import Model, Pin
from schemas.notices import Notice
from schemas.offer_decisions import Dispatch, Offer
from schemas.reorders import Reorder
from schemas.settings import Settings
from schemas.settings.sources import Sources, source_named

OUTPUTS: dict[str, tuple[type, ...]] = {
    "holds": (Hold, Release),
    "notices": (Notice,),
    "acceptances": (Acceptance,),
    "assignments": (Assignment,),
    "offers": (Offer, Dispatch),
    "reorders": (Reorder,),
    "dead-letters": (DeadLetter,),
    "models": (Model, Pin),
}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False  # it would only repeat the field's name


def contracts(settings: Settings) -> dict[str, Any]:
    """Each document, by the name of its file."""
    inputs = {name: (source_named(name).record_type,) for name in Sources.model_fields}
    files: dict[str, Any] = {}
    channels, operations = {}, {}
    for channel, kinds in (inputs | OUTPUTS).items():
        action = "receive" if channel in inputs else "send"
        address = settings.source_topic(channel) if channel in inputs else settings.output_topic(channel)
        messages = {}
        for kind in kinds:
            name = re.sub(r"(?<=.)(?=[A-Z])", "-", kind.__name__.removesuffix("Record")).lower()
            schema = TypeAdapter(kind).json_schema(schema_generator=_Generator)
            files[f"{name}.schema.json"] = {"$schema": _Generator.schema_dialect, **schema}
            messages[name] = {"name": name, "payload": _inlined(schema, schema.get("$defs", {}))}
        channels[channel] = {"address": address, "messages": messages}
        operations[f"{action}-{channel}"] = {"action": action, "channel": {"$ref": f"#/channels/{channel}"}}
    about = "What Tarry reads where no mapping is set, and what it publishes. Ignore fields that you do not know."
    files["asyncapi.json"] = {
        "asyncapi": "3.0.0",
        "info": {"title": "Tarry", "version": version("tarry"), "description": about},
        "defaultContentType": "application/json",
        "servers": {"kafka": {"host": settings.broker.split(",")[0], "protocol": "kafka"}},
        "channels": channels,
        "operations": operations,
    }
    return files


def write_contracts(settings: Settings, folder: Path) -> int:
    files = contracts(settings)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, document in files.items():
            (folder / name).write_text(json.dumps(document, indent=2) + "\n")
    except OSError as error:
        raise TarryError(f"Cannot write to {folder}: {error.strerror}.") from None
    return len(files)


def _inlined(schema: Any, definitions: dict[str, Any]) -> Any:
    """The schema in AsyncAPI's own dialect, a superset of draft 7, with every reference inlined."""
    if isinstance(schema, list):
        return [_inlined(each, definitions) for each in schema]
    if not isinstance(schema, dict):
        return schema
    target = definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else {}
    parts = {key: part for key, part in (target | schema).items() if key not in ("$ref", "$defs")}
    return {"items" if key == "prefixItems" else key: _inlined(part, definitions) for key, part in parts.items()}
