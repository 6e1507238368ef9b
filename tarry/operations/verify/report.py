"""What the verifier found."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

PROMISES = {
    1: "Every order is in exactly one release, with all its lines",
    2: "A decision is final, and committed once",
    3: "No order is held too long while workers run",
    4: "Every input is decided, counted or dead-lettered",
    5: "Models and state are versioned plain data",
    6: "Only what should ship is released, and none is dropped in silence",
    7: "The decisions about one order agree, and its place is open and has its units",
    8: "No one source, record or clock delays the others",
}

KINDS = {
    "lost": 1,
    "released_twice": 1,
    "wrong_lines": 1,
    "wrong_recipient": 1,
    "released_in_error": 1,
    "never_ordered": 1,
    "changed_decision": 2,
    "repeated_decision": 2,
    "withdrawn_release": 2,
    "malformed_decision": 2,
    "late_release": 3,
    "missing_dead_letter": 4,
    "wrong_dead_letter": 4,
    "uncounted_skip": 4,
    "lost_input": 4,
    "not_plain_data": 5,
    "released_unready": 6,
    "dropped_in_silence": 6,
    "missing_notice": 6,
    "rejected_yet_planned": 7,
    "shipped_after_cancel": 7,
    "wrong_packages": 7,
    "wrong_place": 7,
    "wrong_assignment": 7,
    "missing_assignment": 7,
    "wrong_dispatch": 7,
    "missing_dispatch": 7,
    "place_off": 7,
    "place_shut": 7,
    "not_in_stock": 7,
    "unit_taken_twice": 7,
    "stalled": 8,
}
"""Each kind of violation, and the promise that it breaks."""

_EXAMPLES = 5


@dataclass
class Report:
    counts: Counter[str] = field(default_factory=Counter)
    violations: Counter[str] = field(default_factory=Counter)
    examples: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.violations

    def violation(self, kind: str, evidence: str) -> None:
        self.violations[kind] += 1
        if len(self.examples[kind]) < _EXAMPLES:
            self.examples[kind].append(evidence)

    def breaches(self, promise: int) -> int:
        return sum(count for kind, count in self.violations.items() if KINDS[kind] == promise)

    def plain(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "counts": {name: self.counts[name] for name in sorted({"orders", "released", "waiting", *self.counts})},
            "violations": {
                kind: {"promise": KINDS[kind], "count": count, "examples": self.examples[kind]}
                for kind, count in self.violations.items()
            },
            "notes": self.notes,
        }
