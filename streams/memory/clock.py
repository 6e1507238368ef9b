"""Clocks that move only when they are told to."""


class ManualClock:
    def __init__(self, time: int = 0) -> None:
        self.time = time

    def now(self) -> int:
        return self.time

    def elapsed(self) -> int:
        return self.time


class SkewedClock:
    """A machine's clock, which is `error` milliseconds ahead of the true one."""

    def __init__(self, true: ManualClock, error: int = 0) -> None:
        self.error = error
        self.elapsed = true.elapsed

    def now(self) -> int:
        return self.elapsed() + self.error
