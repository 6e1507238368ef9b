"""An index of orders by the time when they are due. It is not stored: its owner rebuilds it from a table."""

from streams.runtime.machine import Context


class TimerIndex:
    """Orders that are due at the same time share one timer."""

    def __init__(self, context: Context, name: str) -> None:
        self.name, self._context = name, context
        self._due: dict[int, set[str]] = {}
        self._timers: set[int] = set()
        """The times whose timer has yet to fire."""

    def add(self, time: int, order_id: str) -> None:
        if time not in self._timers:
            self._timers.add(time)
            self._context.wake_at(time, self.name)
        self._due.setdefault(time, set()).add(order_id)

    def remove(self, time: int, order_id: str) -> None:
        if time in self._due:
            self._due[time].discard(order_id)
            if not self._due[time]:
                del self._due[time]

    def due(self, time: int) -> list[str]:
        """Call this when the timer fires. Each order stays in the index until it is removed."""
        self._timers.discard(time)
        return sorted(self._due.get(time, ()))
