"""A result in a few lines: as text for a terminal, and as HTML for a notebook."""

from collections import Counter
from decimal import Decimal
from functools import cache
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from dirichlet_t.presentation.report.groups import with_group_facts
from dirichlet_t.presentation.report.subjects import subject_facts
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import Selection, edge_table, select_edges
from dirichlet_t.summaries.hidden_factors import aligned, has_factors
from dirichlet_t.summaries.labels import counted, label_text, shorten

_NUM_EDGES_SHOWN = 5
_SMALLEST_WRITTEN_OUT = 1e-6
_LARGEST_WRITTEN_OUT = 1e12


def as_text(contents: Contents) -> str:
    selection = select_edges(contents)
    lines = [f"{name + ':':<7} {fact}" for name, fact in facts(contents, selection).items()]
    for edge in _first_edges(contents, selection).itertuples():
        source, target = (shorten(label_text(end), 30) for end in (edge.source, edge.target))
        lines.append(
            f"  {source} -- {target}: probability {edge.probability:.2f}, "
            f"partial correlation {edge.partial_correlation:+.2f}"
        )
    if len(selection) > _NUM_EDGES_SHOWN:
        lines.append(f"  and {len(selection) - _NUM_EDGES_SHOWN:,} more in edges()")
    lines += [f"Chosen: {label_text(sentence)}" for sentence in contents.choices.main_sentences]
    lines += [f"Doubt:  {label_text(doubt)}" for doubt in contents.info.doubts]
    return "\n  ".join(["dirichlet_t.Result", *lines])


def as_html(contents: Contents) -> str:
    selection = select_edges(contents)
    return render(
        "notebook.html",
        facts=facts(contents, selection),
        choices=contents.choices.main_sentences,
        doubts=contents.info.doubts,
        edges=_first_edges(contents, selection),
        num_edges=len(selection),
    )


def facts(contents: Contents, selection: Selection) -> dict[str, str]:
    info = contents.info
    n, p = contents["data"].shape
    missing = counted(int(np.isnan(contents["data"]).sum()), "missing cell")
    counts = Counter(contents.margins.kinds)
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if kind != "continuous")
    state = "converged" if info.converged else "NOT converged"
    found = {
        "Model": f"{contents.likelihood.title} likelihood, {info.options['graph']} graphs",
        "Data": f"{counted(n, 'row')}, {counted(p, 'variable')}{f' ({kinds})' * bool(kinds)}, {missing}",
        "Run": f"{counted(info.num_chains, 'chain')} of {counted(info.num_samples, 'sweep')}, "
        f"{'interrupted, ' * info.interrupted}{state}",
        "Edges": f"{len(selection):,} {selection.rule}",
    }
    found = with_group_facts(contents, found) | subject_facts(contents)
    if has_factors(contents):
        in_use = aligned(contents).in_use
        found["Hidden"] = f"{counted(int(in_use.sum()), 'factor')} in use, of at most {len(in_use)}"
    return found


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dirichlet_t.presentation.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(label=label_text, number=_number, counted=counted)
    return environment


def _number(value: float, style: str = ".2f") -> str:
    """A style of significant digits writes out all but the most extreme numbers, as 28,180 and 0.00012."""
    if np.isnan(value):
        return "n/a"
    text = format(value, f"z{style}")
    if style.endswith("g") and _SMALLEST_WRITTEN_OUT <= abs(value) < _LARGEST_WRITTEN_OUT and "e" in text:
        return format(Decimal(text), ",f")
    return text


def _first_edges(contents: Contents, selection: Selection) -> pd.DataFrame:
    return edge_table(contents, selection).head(_NUM_EDGES_SHOWN)
