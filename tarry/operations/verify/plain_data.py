"""The fifth promise: the models that decided, and the newest stored state, are plain data of a named format."""

import msgspec
import orjson

from tarry.operations.verify.report import Report
from tarry.operations.verify.snapshot import Topics, place
from tarry.operations.verify.values import UNREADABLE

SAMPLE = 5000
"""Records from the end of each changelog partition."""


def check_plain_data(snapshot: Topics, models_used: set[str], report: Report) -> None:
    settings = snapshot.settings
    for message in snapshot.read(settings.output_topic("models")):
        if (value := message.value()) is not None and not _is_versioned(value):
            # Anyone may write to this topic. What matters is that the workers did not use it.
            if (message.key() or b"").decode(errors="replace").replace("/", "-") in models_used:
                report.violation("not_plain_data", f"{place(message)} is a model that decided, and has no format")
            else:
                report.counts["unreadable_models"] += 1
    for topic in snapshot.topics:
        if topic.startswith(settings.internal_topic("")) and topic.endswith("-changelog"):
            for message in snapshot.read(topic, newest=SAMPLE):
                key, value = message.key() or b"", message.value()
                if value is None or key.startswith(b"!outbox/"):  # pieces of the decisions, which are checked whole
                    continue
                if not (_is_versioned(value) if key.startswith(b"!checkpoint/") else _is_message_pack(value)):
                    report.violation("not_plain_data", f"{place(message)} is neither a checkpoint nor a plain row")


def _is_versioned(value: bytes) -> bool:
    try:
        return isinstance(orjson.loads(value)["format"], int)
    except UNREADABLE:
        return False


def _is_message_pack(value: bytes) -> bool:
    try:
        msgspec.msgpack.decode(value, type=msgspec.Raw)
    except msgspec.DecodeError:
        return False
    return True
