"""What a fit is waiting for, and how long is left. Nothing here can change the result."""

import time
from datetime import timedelta
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from dirichlet_t.running.length import Outlook


class Pace:
    """How quickly the sweeps have gone in this process."""

    def __init__(self) -> None:
        self._first: tuple[int, float] | None = None
        self._seconds_per_sweep: float | None = None

    def reached(self, step: int) -> None:
        now = time.monotonic()
        if self._first is None:
            self._first = step, now
        elif step > self._first[0]:
            self._seconds_per_sweep = (now - self._first[1]) / (step - self._first[0])

    def time_for(self, num_sweeps: int) -> timedelta | None:
        """None until some sweeps have been timed."""
        if self._seconds_per_sweep is None:
            return None
        return timedelta(seconds=max(1, round(self._seconds_per_sweep * num_sweeps)))


class Display:
    """A bar on standard error, in sweeps of each chain."""

    def __init__(self, shown: bool, pace: Pace, open_ended: bool) -> None:
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(20),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[left]}"),
            console=Console(stderr=True),
            disable=not shown,
        )
        self._task = self._bar.add_task("compiling the sampler", total=None, left="")
        self._pace = pace
        self._open_ended = open_ended

    def __enter__(self) -> "Display":
        self._bar.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._bar.stop()

    def reached(self, step: int, num_warmup: int, outlook: Outlook) -> None:
        self._pace.reached(step)
        total = num_warmup + outlook.num_samples
        reason = outlook.waiting_for
        phase = f"waiting for {reason}" if reason else "sampling"
        if step < num_warmup:
            phase = "warm-up"
        left = ""
        if step < total and (duration := self._pace.time_for(total - step)):
            left = f"{'at least' if self._open_ended and not reason else 'about'} {duration} left"
        self._bar.update(self._task, description=phase, completed=step, total=total, left=left)
