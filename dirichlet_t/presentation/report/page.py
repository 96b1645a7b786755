"""One HTML page that tells the whole of a fit and needs no other file."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from dirichlet_t.presentation.plots import chains, heat_maps
from dirichlet_t.presentation.plots.blocks import plot_blocks
from dirichlet_t.presentation.plots.canvas import NarrowFigure
from dirichlet_t.presentation.plots.evidence import plot_evidence
from dirichlet_t.presentation.plots.findings import plot_checks, plot_stability
from dirichlet_t.presentation.plots.groups import plot_groups
from dirichlet_t.presentation.plots.lagged import plot_lagged_edges
from dirichlet_t.presentation.plots.loadings import plot_loadings
from dirichlet_t.presentation.plots.sensitivity import plot_sensitivity
from dirichlet_t.presentation.report import display
from dirichlet_t.presentation.report.cells import suspect_cells
from dirichlet_t.presentation.report.evidence import evidence_part
from dirichlet_t.presentation.report.groups import group_tables
from dirichlet_t.presentation.report.methods import assessment_methods, methods_paragraph, setting_text
from dirichlet_t.presentation.report.network import draw_network
from dirichlet_t.presentation.report.subjects import subject_parts
from dirichlet_t.storage.atomic import StrPath, atomic_path
from dirichlet_t.summaries import coefficients, divisors, nodes, patterns, snapshots
from dirichlet_t.summaries.communities import bridge_table, community_table
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import LIKELY, edge_table, select_edges
from dirichlet_t.summaries.evidence.factors import DEFAULT_THRESHOLD, Evidence
from dirichlet_t.summaries.hidden_factors import aligned, factor_table, has_factors
from dirichlet_t.summaries.sensitivity import Sensitivity
from dirichlet_t.summaries.verdicts import Verdicts

MAX_PAIRS = 4000
MAX_LISTED = 300  # rows of any other table that could be long
LOWEST_THRESHOLD = 0.05
_WITH_PANELS = {"groups", "networks", "subject"}
_DOTS_PER_INCH = 170
_CSS_PIXELS_PER_INCH = 96

Plots = dict[str, Callable[[Figure], Any]]


@dataclass(frozen=True)
class _Picture:
    url: str
    width: int


@dataclass(frozen=True)
class Extras:
    """What a report holds only when it is asked to. `Result.report` describes each."""

    evidence: Evidence | None = None
    sensitivity: Sensitivity | None = None
    checks: Any = None
    stability: Any = None
    colors: Any = None
    positions: Any = None


def write_report(contents: Contents, rule: dict[str, Any], path: StrPath, extras: Extras) -> None:
    """`rule` selects the edges."""
    page = _page(contents, rule, extras)
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _page(contents: Contents, rule: dict[str, Any], extras: Extras) -> str:
    selection = select_edges(contents, **rule)
    script = display.render("report.js")
    pairs = max(selection, select_edges(contents, threshold=LOWEST_THRESHOLD), key=len)
    lowest = (
        np.ceil(100 * pairs.probabilities[MAX_PAIRS]) / 100 if len(pairs) > MAX_PAIRS else LOWEST_THRESHOLD
    )
    pairs = pairs.head(MAX_PAIRS)
    first_threshold = np.floor(100 * selection.probabilities.min(initial=1.0) + 1e-9) / 100
    optional, plots = _optional_parts(contents, rule, extras)
    outliers, grid = suspect_cells(contents)
    return display.render(
        "report.html",
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        info=contents.info,
        choices=contents.choices.main_sentences,
        facts=display.facts(contents, selection),
        likelihood=contents.likelihood,
        finds_outliers=contents.finds_outliers,
        replaced="replaced_probs" in contents.summary,
        variables=_variables(contents),
        checks=contents.diagnostics(),
        rough=contents.rough_quantities,
        largest_mcse=contents["edge_mcse"].max(),
        selection=selection,
        expected_false=np.sum(1 - selection.probabilities),
        pairs=pairs,
        lowest=min(lowest, first_threshold),
        first_threshold=first_threshold,
        edges=edge_table(contents, pairs),
        network=draw_network(contents, selection, pairs, extras.colors, extras.positions),
        nodes=_node_table(contents),
        outliers=outliers,
        grid=grid,
        outlying_rows=Verdicts.of_fit(contents).outlying_rows(),
        tells_cells_from_rows="inflated_probs" in contents.summary,
        most=MAX_LISTED,
        methods=methods_paragraph(
            contents,
            selection,
            extras.evidence is not None,
            extras.sensitivity,
            assessment_methods(extras.checks, extras.stability),
        ),
        model_checks=extras.checks,
        stability=extras.stability,
        settings={name: setting_text(value) for name, value in contents.info.options.items()},
        pictures=_pictures(_usual_plots(contents) | plots),
        **optional,
    )


def _usual_plots(contents: Contents) -> Plots:
    plots: Plots = {
        "edge_probs": partial(heat_maps.plot_edge_probs, contents),
        "traces": partial(chains.plot_traces, contents, None),
    }
    if len(contents["chain_edge_probs"]) > 1:
        plots["chains"] = partial(chains.plot_chains, contents, None)
    if contents.snapshots.sizes.get("partition"):
        suspect_row = int(divisors.row_suspicion(contents).argmax())
        plots["shared_divisors"] = partial(heat_maps.plot_shared_divisors, contents, suspect_row)
    return plots


def _optional_parts(contents: Contents, rule: dict[str, Any], extras: Extras) -> tuple[dict[str, Any], Plots]:
    parts: dict[str, Any] = dict.fromkeys(
        ["evidence", "sensitivity", "coefficients", "lagged", "blocks", "groups", "factors"]
    )
    plots: Plots = {}
    if extras.evidence is not None:
        parts["evidence"] = evidence_part(contents, extras.evidence, MAX_LISTED)
        plots["evidence"] = partial(plot_evidence, contents, extras.evidence, DEFAULT_THRESHOLD)
    if extras.sensitivity is not None:
        parts["sensitivity"] = extras.sensitivity
        plots["sensitivity"] = partial(plot_sensitivity, extras.sensitivity, LIKELY)
    if extras.checks is not None:
        plots["checks"] = partial(plot_checks, extras.checks.table)
    if extras.stability is not None:
        plots["stability"] = partial(plot_stability, extras.stability.table)
    if contents.covariates is not None:
        parts["coefficients"] = coefficients.coefficient_table(contents)
    if tables := group_tables(contents, rule):
        parts["groups"] = tables
        plots["groups"] = partial(plot_groups, contents, rule)
    parts["subjects"], of_subjects = subject_parts(contents, rule)
    plots |= of_subjects
    if has_factors(contents):
        parts["factors"] = factor_table(contents)
        found = aligned(contents)
        loadings = pd.DataFrame(found.loadings.T, contents.columns.to_flat_index(), found.labels)
        parts["loadings"] = loadings.loc[:, found.in_use]
        plots["loadings"] = partial(plot_loadings, contents)
    if contents.lags:
        lagged = coefficients.select_lagged(contents, **rule)
        parts["lagged"] = coefficients.lagged_table(contents, lagged)
        parts["lagged_nodes"] = coefficients.lagged_node_table(contents)
        plots["lagged"] = partial(plot_lagged_edges, contents, lagged)
    if "patterns" in contents.snapshots:
        blocks = patterns.find_blocks(contents)
        parts["blocks"] = patterns.block_table(contents, blocks)
        if blocks:
            plots["blocks"] = partial(plot_blocks, contents, blocks)
    return parts, plots


def _node_table(contents: Contents) -> pd.DataFrame | None:
    """With communities and bridges. It is None if the run kept no draws."""
    if not snapshots.count(contents.snapshots):
        return None
    bridges = bridge_table(contents, True, 0.9)
    return pd.concat([nodes.node_table(contents), bridges, community_table(contents)["stability"]], axis=1)


def _variables(contents: Contents) -> list[tuple[Any, ...]]:
    """Each variable's label, missing cells, smallest, median and largest value, and margin."""
    data = contents.by_cell(contents["data"])
    summaries = data.isna().sum(), data.min(), data.median(), data.max()
    return list(zip(data.columns, *summaries, contents.margins.columns, strict=True))


def _pictures(plots: Plots) -> dict[str, _Picture]:
    """Each is compressed while the next is drawn."""
    with ThreadPoolExecutor(1) as pool:
        pending = {name: pool.submit(_compressed, _pixels(plot, Figure)) for name, plot in plots.items()}
        for name in plots.keys() & _WITH_PANELS:
            pending[f"narrow {name}"] = pool.submit(_compressed, _pixels(plots[name], NarrowFigure))
    return {name: task.result() for name, task in pending.items()}


def _pixels(plot: Callable[[Figure], Any], kind: type[Figure]) -> np.ndarray:
    """`savefig` would draw the figure twice."""
    canvas = FigureCanvasAgg(kind(layout="constrained", dpi=_DOTS_PER_INCH))
    with warnings.catch_warnings():
        # The tables give every name in the browser's fonts, whatever Matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        plot(canvas.figure)
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def _compressed(pixels: np.ndarray) -> _Picture:
    stream = io.BytesIO()
    unsigned: dict[str, Any] = {"Software": None}
    imsave(stream, pixels, format="png", origin="upper", dpi=_DOTS_PER_INCH, metadata=unsigned)
    url = f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"
    return _Picture(url, round(pixels.shape[1] / _DOTS_PER_INCH * _CSS_PIXELS_PER_INCH))
