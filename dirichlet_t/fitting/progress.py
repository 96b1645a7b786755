"""What a fit is waiting for, and how long is left. Nothing here can change the result."""

import time
from datetime import timedelta
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from dirichlet_t.fitting.length import Outlook


class Display:
    """A bar on standard error, in sweeps of each chain."""

    def __init__(self, shown: bool, num_warmup: int, first_check: int, open_ended: bool) -> None:
        words = TextColumn("{task.description}", markup=False), TextColumn("{task.fields[left]}")
        columns = words[0], BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn(), words[1]
        self._bar = Progress(*columns, console=Console(stderr=True), disable=not shown)
        self._task = self._bar.add_task("loading the sampler", total=num_warmup + first_check, left="")
        self._num_warmup, self._open_ended, self._first = num_warmup, open_ended, (0, 0.0)
        self.outlook = Outlook(first_check, "")

    def __enter__(self) -> "Display":
        self._bar.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._bar.stop()

    def compiling(self) -> None:
        self._bar.update(self._task, description="compiling the sampler for this size of table")

    def reached(self, step: int) -> None:
        if not self._first[1]:
            self._first = step, time.monotonic()
        total, reason = self._num_warmup + self.outlook.num_samples, self.outlook.waiting_for
        phase = "warm-up" if step < self._num_warmup else f"waiting for {reason}" if reason else "sampling"
        left = ""
        if self._first[0] < step < total:
            seconds = (time.monotonic() - self._first[1]) * (total - step) / (step - self._first[0])
            left = (
                f"{'at least' if self._open_ended and not reason else 'about'} "
                f"{timedelta(seconds=round(seconds))} left"
            )
        self._bar.update(self._task, description=phase, completed=step, total=total, left=left)
