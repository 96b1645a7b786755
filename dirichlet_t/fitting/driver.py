"""Run the chains to their end, with a progress bar, checkpoints and a safe stop on Ctrl-C."""

import hashlib
import os
import time
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

from dirichlet_t.errors import DirichletTWarning, InputError
from dirichlet_t.fitting.checkpoint import Header, first_format, read_checkpoint, write_checkpoint
from dirichlet_t.fitting.history import History
from dirichlet_t.fitting.length import RunLength
from dirichlet_t.fitting.progress import Display
from dirichlet_t.fitting.runner import Runner
from dirichlet_t.storage.atomic import FileInUseError, atomic_path
from dirichlet_t.tables.margins.margins import Margins
from dirichlet_t.tables.preparation import Request

SAVE_TO_RUN_RATIO = 20


class Checkpoint:
    """Saves as often as it can while taking no more than about a twentieth of the time."""

    def __init__(self, path: str | os.PathLike[str], settings: dict[str, Any], request: Request) -> None:
        self._path, self._identity, self._due = (
            Path(path),
            settings | {"data": _digest(request.table.values)},
            0.0,
        )
        if (plan := request.plan) is not None:
            order = plan.level if plan.previous is None else plan.previous
            self._identity["values of the covariates"] = _digest(
                np.column_stack([plan.values, plan.level, order])
            )
        if self._path.is_dir() or not os.access(self._path.absolute().parent, os.W_OK):
            raise InputError(f"Cannot write the checkpoint {path}. Give a file name in a folder that exists.")
        self._first_format = first_format(path)
        self.margins: Margins | None = None  # those saved, until `fit` has settled them
        self.histories: list[History] | None = None
        if self._path.exists():
            self.margins, self.histories = read_checkpoint(self._path, self._identity)

    def save(self, histories: list[History], *, now: bool = False) -> None:
        assert self.margins is not None
        began = time.monotonic()
        if jax.process_index() == 0 and (now or began >= self._due):
            try:
                with atomic_path(self._path) as temporary:
                    write_checkpoint(
                        temporary, Header(self._identity, self.margins, self._first_format), histories
                    )
            except FileInUseError as refusal:
                (self._path,) = refusal.kept
                warnings.warn(f"{refusal} The run goes on saving there.", DirichletTWarning, stacklevel=4)
            self._due = began + SAVE_TO_RUN_RATIO * (time.monotonic() - began)


def _digest(values: np.ndarray) -> str:
    """The same for equal tables, whatever their memory order or the bits of their NaNs."""
    canonical = np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8")
    return f"{values.shape} {hashlib.sha256(canonical.tobytes()).hexdigest()}"


def drive(
    runner: Runner, length: RunLength, checkpoint: Checkpoint | None, progress_bar: bool
) -> tuple[list[History], bool]:
    """The chains' histories, and whether Ctrl-C cut the run short. It is passed on if nothing was sampled."""
    histories = checkpoint.histories if checkpoint else None
    interrupted = False
    try:
        with Display(
            progress_bar, length.num_warmup, length.checks[0], length.num_samples is None
        ) as display:
            runner.on_compiling = display.compiling
            histories = histories or runner.begin(length.num_warmup)
            while True:
                step, outlook = int(histories[0].chain.step), length.judge(histories)
                display.outlook = outlook or display.outlook
                display.reached(step)
                if outlook and not outlook.waiting_for:
                    break
                histories = _finite(runner.advance(histories, length.next_pause(step)))
                if checkpoint:
                    checkpoint.save(histories)
    except KeyboardInterrupt:
        interrupted = True
    if checkpoint and histories:
        checkpoint.save(histories, now=True)
    if not histories or not histories[0].num_samples:
        raise KeyboardInterrupt
    return histories, interrupted


def _finite(histories: list[History]) -> list[History]:
    if not all(np.isfinite(history.chain.state.precision).all() for history in histories):
        raise FloatingPointError(
            "Theta became singular to double precision. Look for columns that are exact copies or sums of "
            "others, and for rows of huge values; use standardize=True and a t likelihood, or raise scale."
        )
    return histories
