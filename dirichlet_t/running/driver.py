"""Run the chains of a problem to their end, with a progress bar, checkpoints and a safe stop on Ctrl-C."""

from contextlib import suppress
from threading import Event

from dirichlet_t.preparation.problem import Problem
from dirichlet_t.running.checkpoint import Checkpoint
from dirichlet_t.running.placement import Placement, place
from dirichlet_t.running.progress import Display, Pace
from dirichlet_t.running.run import Run
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.running.runner import Runner
from dirichlet_t.summaries.contents import Contents


def sample(
    problem: Problem,
    options: RunOptions,
    checkpoint: Checkpoint | None = None,
    pace: Pace | None = None,
    placement: Placement | None = None,
    stop: Event | None = None,
) -> Contents:
    """The posterior of a prepared problem. Ctrl-C is passed on only if nothing has been sampled yet.

    Args:
        pace: It is told how quickly the sweeps go.
        placement: The devices, if they have been chosen already.
        stop: Setting it acts as Ctrl-C does, which no thread but the main one can receive.
    """
    run = Run(problem, options, checkpoint)
    placement = placement or place(problem, options.device, options.num_chains)
    runner = Runner(problem.model, problem.data, options, placement.devices, problem.least_rows)
    display = Display(options.progress_bar, pace or Pace(), options.num_samples is None)
    with suppress(KeyboardInterrupt), display:
        if not run.histories:
            run.reached(runner.begin(run.length.first_warmup))
        while True:
            display.reached(run.step, int(run.histories[0].chain.num_warmup), run.outlook)
            if run.is_over or (stop and stop.is_set()):
                break
            run.reached(runner.advance(run.histories, run.next_pause))
    run.save()
    if not run.num_samples:
        raise KeyboardInterrupt
    return run.result(placement.devices[0], placement.notices)
