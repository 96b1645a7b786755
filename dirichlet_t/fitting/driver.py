"""Run the chains of a problem to their end, with a progress bar, checkpoints and a safe stop on Ctrl-C."""

import numpy as np

from dirichlet_t.diagnostics.convergence import Standard
from dirichlet_t.fitting.checkpoint import Checkpoint
from dirichlet_t.fitting.collect import collect
from dirichlet_t.fitting.history import History
from dirichlet_t.fitting.length import RunLength
from dirichlet_t.fitting.progress import Display, Pace
from dirichlet_t.fitting.run_options import RunOptions
from dirichlet_t.fitting.runner import Runner
from dirichlet_t.preparation.problem import Problem
from dirichlet_t.results.assemble import assemble
from dirichlet_t.results.result import Result


def sample(
    problem: Problem, run: RunOptions, checkpoint: Checkpoint | None = None, pace: Pace | None = None
) -> Result:
    """The posterior of a prepared problem. Ctrl-C is passed on only if nothing has been sampled yet.

    A `pace` is told how quickly the sweeps go.
    """
    length = RunLength(problem, run)
    histories, interrupted = _run_chains(length, checkpoint, pace or Pace())
    return assemble(
        collect(histories, problem),
        problem.table,
        problem.settings,
        center=problem.center,
        spread=problem.spread,
        margins=problem.margins,
        regression=problem.regression,
        priors=problem.priors,
        replacement_scaling=problem.margins.scaling,
        standard=Standard.of_fit(run.tolerance),
        tolerance=length.tolerance if run.num_samples is None else run.tolerance,
        seed=run.seed,
        interrupted=interrupted,
    )


def _run_chains(length: RunLength, checkpoint: Checkpoint | None, pace: Pace) -> tuple[list[History], bool]:
    """The chains' histories, and whether Ctrl-C cut the run short."""
    problem = length.problem
    run = length.run
    histories = checkpoint.histories(problem) if checkpoint else None
    runner = Runner(problem.model, problem.data, run)
    interrupted = False
    try:
        with Display(run.progress_bar, pace, length.checks[0], run.num_samples is None) as display:
            runner.on_compiling = display.compiling
            histories = histories or runner.begin(length.first_warmup)
            while True:
                histories = length.with_enough_warmup(histories)
                outlook = length.judge(histories)
                display.outlook = outlook or display.outlook
                display.reached(int(histories[0].chain.step), int(histories[0].chain.num_warmup))
                if outlook and not outlook.waiting_for:
                    break
                histories = _finite(runner.advance(histories, length.next_pause(histories[0])))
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
