"""When a portfolio's search is over."""

import math
import time
from dataclasses import dataclass, field, replace

NEAR = 1e-4  # a gap that is worth only a short wait, unless a time limit says otherwise
SECONDS, SECONDS_ONCE_NEAR = 15.0, 3.0


@dataclass(frozen=True)
class Effort:
    """Nothing runs past the `deadline`. Without one, branching still ends after `patience`."""

    gap: float
    deadline: float = math.inf
    patience: float = SECONDS
    started: float = field(default_factory=time.perf_counter)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    def part(self, share: float, gap: float = 0.0, patience: float | None = None) -> "Effort":
        """From now on, for this share of the time that is left."""
        now = time.perf_counter()
        return replace(
            self,
            gap=max(self.gap, gap),
            deadline=now + share * (self.deadline - now),
            patience=patience or share * self.patience,
            started=now,
        )

    def is_spent(self, total: float, bound: float) -> bool:
        if bound <= total * (1 + self.gap) or self.seconds_left <= 0:
            return True
        waited = (time.perf_counter() - self.started) / self.patience
        is_near = bound <= total * (1 + NEAR)
        return (
            self.deadline == math.inf
            and total > 0
            and waited > (SECONDS_ONCE_NEAR / SECONDS if is_near else 1)
        )
