"""Whether the chains agree: their traces, and one chain's edge probabilities against another's."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.presentation.plots.canvas import BLUE, GREY, PALETTE, Canvas, axes_on, plain, sized_figure
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.labels import listing

_MOST_POINTS = 1000  # of one chain's trace
_MOST_TRACES = 12


def plot_traces(
    contents: Contents, names: str | Sequence[str] | None, canvas: Canvas | Sequence[Axes] | np.ndarray
) -> np.ndarray:
    given = None if canvas is None or isinstance(canvas, Figure) else np.array(canvas, dtype=object).ravel()
    traces = _traces(contents, names, _MOST_TRACES if given is None else len(given))
    if given is None:
        figure = sized_figure(canvas if isinstance(canvas, Figure) else None, 8, 0.7 + 1.2 * len(traces))
        axes = figure.subplots(len(traces), sharex=True, squeeze=False).ravel()
    elif len(given) < len(traces):
        raise InputError(f"ax must hold one Axes for each of the {len(traces)} names; it has {len(given)}.")
    else:
        axes = given[: len(traces)]
    for ax, (name, draws) in zip(axes, traces.items(), strict=True):
        _trace(ax, name, draws)
    axes[-1].set_xlabel("Draw", fontsize=9)
    if 1 < (num_chains := contents.posterior.sizes["chain"]) <= len(PALETTE):
        legend = axes[0].legend(
            title=None,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=min(num_chains, 4),
            frameon=False,
            fontsize=8,
            borderaxespad=0,
            handlelength=1.2,
            columnspacing=1.2,
        )
        for line in legend.get_lines():
            line.set(linewidth=2, alpha=1)
    return axes


def _traces(contents: Contents, names: str | Sequence[str] | None, most: int) -> dict[str, np.ndarray]:
    scalars = {str(name): draws.values for name, draws in contents.posterior.items() if draws.ndim == 2}
    if names is None:
        return dict(list(scalars.items())[:most])
    wanted = [names] if isinstance(names, str) else list(names)
    if not wanted or any(name not in scalars for name in wanted):
        raise InputError(
            f"names must be among the scalar draws ({', '.join(scalars)}); got {listing(wanted)}."
        )
    return {name: scalars[name] for name in wanted}


def _trace(ax: Axes, name: str, draws: np.ndarray) -> None:
    shown = np.arange(0, draws.shape[1], draws.shape[1] // _MOST_POINTS + 1)
    for chain, values in enumerate(draws):
        colour = PALETTE[chain % len(PALETTE)]
        ax.plot(shown, values[shown], color=colour, linewidth=0.5, alpha=0.7, label=f"chain {chain}")
    ax.set_title(plain(name), fontsize=9, loc="left", pad=3, y=1)  # finding a place for it is slow
    ax.margins(x=0)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    _lighten(ax)


def plot_chains(contents: Contents, chains: tuple[int, int] | None, canvas: Canvas) -> Axes:
    sources, targets = np.triu_indices(len(contents.columns), 1)
    probabilities = contents["chain_edge_probs"][:, sources, targets]
    first, second = _two_chains(probabilities, chains)
    points = probabilities[[first, second]]
    gaps = np.abs(points[0] - points[1])
    worst = gaps.argmax()

    ax = axes_on(canvas, 4.8, 5)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.7, zorder=0)
    distinct = np.unique(np.round(points[0] + 1j * points[1], 3))  # most pairs of a large graph coincide
    ax.scatter(
        distinct.real,
        distinct.imag,
        s=14,
        color=BLUE,
        alpha=0.6,
        linewidths=0,
        rasterized=len(distinct) > 5000,
    )
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), aspect="equal")
    ax.set_xlabel(f"Edge probability in chain {first}", fontsize=9)
    ax.set_ylabel(f"Edge probability in chain {second}", fontsize=9)
    pair = " and ".join(plain(contents.columns[ends[worst]], 16) for ends in (sources, targets))
    ax.set_title(f"Largest gap {gaps[worst]:.2f}, for {pair}", fontsize=9, loc="left")
    _lighten(ax)
    return ax


def _two_chains(probabilities: np.ndarray, chains: tuple[int, int] | None) -> list[int]:
    """The chains asked for, or else the two with the largest gap on any pair."""
    last = len(probabilities) - 1
    if last == 0:
        raise InputError("One chain cannot be plotted against another. Fit with num_chains of 2 or more.")
    if chains is None:
        order = np.argsort(probabilities[:, np.ptp(probabilities, axis=0).argmax()])
        return sorted(order[[0, -1]].tolist())
    if np.shape(chains) != (2,):
        raise InputError(f"chains must be two numbers, such as (0, 1), not {chains!r}.")
    return [arguments.whole_number("Each of chains", chain, 0, last) for chain in chains]


def _lighten(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[:].set(color=GREY, linewidth=0.6)
    ax.tick_params(labelsize=8, width=0.5)
