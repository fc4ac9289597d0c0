"""When the evaluations of a watched run are due."""

import math
import threading
import time
from collections import deque

_SHORTEST_NAP = 0.04
# A run that was delayed does not rush: it makes up for this much time, and this many evaluations.
_BACKLOG_SECONDS, _BACKLOG_EVALUATIONS = 0.25, 1.5


class Pacer:
    """Grants `pace` evaluations a second, for at most `seconds` after each `start`."""

    def __init__(self, pace: float, seconds: float, claimed: int) -> None:
        self.pace, self._seconds = pace, seconds
        self.running = self.timed_out = False
        self._lock = threading.Lock()
        self._claimed = claimed
        """The evaluations that are done or under way."""
        self._due = self._last_claim = self._deadline = 0.0
        self._claims: deque[tuple[float, int]] = deque(maxlen=30)

    def start(self) -> None:
        with self._lock:
            if not self.running:
                self.running, self.timed_out, self._due = True, False, 1
                self._last_claim = time.monotonic()
                self._deadline = self._last_claim + self._seconds
                self._claims.clear()

    def pause(self) -> None:
        with self._lock:
            self.running, self._due = False, 0

    def step(self, evaluations: int = 1) -> None:
        """Pause, and do just this many more evaluations."""
        with self._lock:
            self._due = evaluations + (0 if self.running else int(self._due))
            self.running = False

    @property
    def rate(self) -> float:
        """Evaluations a second, lately."""
        claims = list(self._claims) or [(0.0, 0)]
        (then, earlier), (now, later) = claims[0], claims[-1]
        return (later - earlier) / (now - then) if now > then else 0

    def _claim(self, most: int) -> int:
        """Take those that are due before making them, so that a move knows its evaluation."""
        with self._lock:
            now = time.monotonic()
            if self.running and now >= self._deadline:
                self.running, self.timed_out, self._due = False, True, 0
            if self.running and math.isinf(self.pace):
                self._due = most
            elif self.running:
                backlog = _BACKLOG_EVALUATIONS + _BACKLOG_SECONDS * self.pace
                self._due = min(self._due + (now - self._last_claim) * self.pace, backlog)
            self._last_claim = now
            if count := min(int(self._due), most):
                self._claimed += count
                self._due -= count
                self._claims.append((now, self._claimed))
            return count

    def _seconds_to_wait(self) -> float:
        if self._due >= 1:
            return 0
        if not self.running:
            return math.inf
        return 0 if math.isinf(self.pace) else max((1 - self._due) / self.pace, _SHORTEST_NAP)
