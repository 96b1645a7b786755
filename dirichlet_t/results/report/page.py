"""One HTML page that tells the whole of a fit and needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dirichlet_t.results import divisors
from dirichlet_t.results.contents import Contents
from dirichlet_t.results.edges import Selection, edge_table
from dirichlet_t.results.plots import chains, heat_maps, network
from dirichlet_t.results.report import display
from dirichlet_t.results.storage.atomic import StrPath, atomic_path
from dirichlet_t.results.verdicts import DEFAULT_THRESHOLD, Verdicts

MAX_EDGES = 2000
MAX_CELLS = 200
MAX_SUSPECT_ROWS = 40
_LONGEST_LIST = 12
_DOTS_PER_INCH = 170
_CSS_PIXELS_PER_INCH = 96


@dataclass(frozen=True)
class _Picture:
    url: str
    width: int


def write_report(contents: Contents, selection: Selection, path: StrPath) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(_page(contents, selection), encoding="utf-8", errors="replace")


def _page(contents: Contents, selection: Selection) -> str:
    outliers = Verdicts.of_fit(contents).table()
    suspect_row = int(divisors.row_suspicion(contents).argmax())
    plots: dict[str, Callable[..., Any]] = {
        "network": partial(network.plot_network, contents, selection),
        "edge_probs": partial(heat_maps.plot_edge_probs, contents),
        "traces": partial(chains.plot_traces, contents, None),
    }
    if len(contents["chain_edge_probs"]) > 1:
        plots["chains"] = partial(chains.plot_chains, contents, None)
    if contents.finds_outliers:
        plots["outliers"] = partial(heat_maps.plot_outliers, contents, MAX_SUSPECT_ROWS)
    if contents.snapshots.sizes.get("partition"):
        plots["shared_divisors"] = partial(heat_maps.plot_shared_divisors, contents, suspect_row)
    return display.render(
        "report.html",
        info=contents.info,
        facts=display.facts(contents, selection),
        likelihood=contents.likelihood,
        finds_outliers=contents.finds_outliers,
        replaced="replaced_probs" in contents.summary,
        variables=_variables(contents),
        checks=contents.diagnostics(),
        largest_mcse=contents["edge_mcse"].max(),
        selection=selection,
        expected_false=np.sum(1 - selection.probabilities),
        edges=edge_table(contents, selection).head(MAX_EDGES),
        outliers=outliers.head(MAX_CELLS),
        num_outliers=len(outliers),
        outlier_threshold=DEFAULT_THRESHOLD,
        settings={name: _setting(value) for name, value in contents.info.options.items()},
        pictures={name: _picture(plot) for name, plot in plots.items()},
    )


def _variables(contents: Contents) -> list[tuple[Any, ...]]:
    """Each variable's label, missing cells, smallest, median and largest value, and margin."""
    data = contents.by_cell(contents["data"])
    summaries = data.isna().sum(), data.min(), data.median(), data.max()
    return list(zip(data.columns, *summaries, contents.margins.columns, strict=True))


def _setting(value: Any) -> str:
    if isinstance(value, list) and np.size(value) > _LONGEST_LIST:
        return f"{' by '.join(map(str, np.shape(value)))} values, kept in the saved result"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _picture(plot: Callable[[Figure], Any]) -> _Picture:
    figure, stream = Figure(layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        # The tables give every name in the browser's fonts, whatever Matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        plot(figure)
        figure.savefig(stream, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    url = f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"
    return _Picture(url, round(figure.get_figwidth() * _CSS_PIXELS_PER_INCH))
