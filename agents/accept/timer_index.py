"""Which orders fall due when. It is not stored: its owner fills it again from its table."""

from streams.runtime.machine import Context


class TimerIndex:
    """Orders that are due at the same time share one timer."""

    def __init__(self, context: Context, name: str) -> None:
        self.name, self._context = name, context
        self._due: dict[int, set[str]] = {}

    def add(self, time: int, order_id: str) -> None:
        if time not in self._due:
            self._due[time] = set()
            self._context.wake_at(time, self.name)
        self._due[time].add(order_id)

    def remove(self, time: int, order_id: str) -> None:
        if time in self._due:
            self._due[time].discard(order_id)

    def pop(self, time: int) -> list[str]:
        return sorted(self._due.pop(time, ()))
