"""A run's checkpoint: whether it belongs to this run, and when to save it."""

import json
import os
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax

from dirichlet_t.choosing.options import TableOptions
from dirichlet_t.choosing.settle import Settled, settle
from dirichlet_t.compiling.executables import on_the_cpu
from dirichlet_t.errors import DirichletTWarning, InputError
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.preparation.prepare import Earlier, prepare
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.running import checkpoint_file, old_checkpoints
from dirichlet_t.running.checkpoint_file import FORMAT_VERSION, REMEDY, Header
from dirichlet_t.running.history import History
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.sampler.chain import begin
from dirichlet_t.storage.atomic import FileInUseError, atomic_path

SAVE_TO_RUN_RATIO = 20


class Checkpoint:
    """Saves as often as it can while taking no more than about a twentieth of the time."""

    def __init__(self, path: str | os.PathLike[str], run: RunOptions) -> None:
        self._path = Path(path).expanduser()
        if self._path.is_dir() or not os.access(self._path.absolute().parent, os.W_OK):
            raise InputError(f"Cannot write the checkpoint {path}. Give a file name in a folder that exists.")
        self.run = run  # with the defaults of the saved run, once `prepare` has been called
        self._due = 0.0
        self._has_failed = False
        self._is_new = not self._path.exists()
        self._header = Header({}, None, FORMAT_VERSION)
        if not self._is_new:
            self._header = checkpoint_file.read_header(self._path)

    def settle(self, data: Any, table: TableOptions, reading: dict[str, Any] | None = None) -> Settled:
        """With the choices that the saved run began with, if there is one."""
        if self._header.first_format < FORMAT_VERSION:
            table = replace(table, first_format=self._header.first_format)
        if self._is_new:
            return settle(data, table, reading)
        earlier = self._header.choices or old_checkpoints.choices_of(table)
        try:
            return settle(data, table, reading, earlier)
        except InputError as error:
            raise InputError(f"{error} The table is read as for the run in {self._path}. {REMEDY}") from None

    def prepare(self, data: Any, options: FitOptions) -> Problem:
        """The problem, with the defaults, choices and margins that any saved run began with."""
        settled = data if isinstance(data, Settled) else self.settle(data, options.table)
        options = old_checkpoints.with_defaults_of(self._header.first_format, options)
        problem = prepare(settled, options, Earlier(self._header.margins, self._confirm))
        self._header = self._header._replace(margins=problem.margins, choices=settled.choices)
        return problem

    def _confirm(self, identity: dict[str, Any]) -> None:
        """Refuse a file that belongs to another run."""
        self.run = old_checkpoints.with_warmup_of(self._header.first_format, self.run, identity["graph"])
        identity = identity | self.run.identity
        if not self._is_new:
            as_stored = json.loads(json.dumps(identity))
            saved, wanted = old_checkpoints.comparable(
                self._header.format_version, self._header.identity, as_stored
            )
            changed = sorted(name for name in saved | wanted if saved.get(name) != wanted.get(name))
            if changed:
                raise InputError(f"{self._path} belongs to a run with other {', '.join(changed)}. {REMEDY}")
        self._header = self._header._replace(identity=identity)

    def histories(self, problem: Problem) -> list[History] | None:
        """What the file holds of each chain, or None if the run is new."""
        if self._is_new:
            return None
        with jax.enable_x64(True), on_the_cpu():
            shapes = begin.eval_shape(jax.random.key(0), problem.model, problem.data, 0)
        return checkpoint_file.read_histories(self._path, shapes)

    def save(self, histories: list[History], *, now: bool = False) -> None:
        began = time.monotonic()
        if jax.process_index() != 0 or (began < self._due and not now):
            return
        try:
            with atomic_path(self._path) as temporary:
                checkpoint_file.write_checkpoint(temporary, self._header, histories)
        except FileInUseError as refusal:
            (self._path,) = refusal.kept
            warnings.warn(f"{refusal} The run goes on saving there.", DirichletTWarning, stacklevel=5)
        except (OSError, InputError) as error:
            if not self._has_failed:
                message = f"The checkpoint could not be saved. The run goes on, and will try again. {error}"
                warnings.warn(message, DirichletTWarning, stacklevel=5)
            self._has_failed = True
        self._due = began + SAVE_TO_RUN_RATIO * (time.monotonic() - began)
