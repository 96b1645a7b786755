import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from dirichlet_t.errors import InputError
from dirichlet_t.presentation.plots.canvas import BLUE, VERMILION
from dirichlet_t.results.result import Result
from tests.synthetic import GAL_GENES, make_parts, make_result

PLOTS = {
    "plot_network": {},
    "plot_edge_probs": {},
    "plot_outliers": {},
    "plot_shared_divisors": {"position": 0},
    "plot_chains": {},
    "plot_traces": {"names": "alpha"},
}


@pytest.fixture(autouse=True)
def without_windows():
    pyplot.switch_backend("agg")
    pyplot.close("all")
    yield
    pyplot.close("all")


def new_axes():
    return FigureCanvasAgg(Figure(layout="constrained")).figure.add_subplot()


def assert_apart_and_inside(ax, texts):
    ax.figure.draw_without_rendering()
    boxes = [(text.get_bbox_patch() or text).get_window_extent() for text in texts()]
    assert boxes
    for index, box in enumerate(boxes):
        assert not box.padded(-0.5).count_overlaps(boxes[:index])
        assert all(ax.figure.bbox.padded(1).contains(*corner) for corner in box.corners())


@pytest.mark.parametrize("name", PLOTS)
def test_plots_use_the_given_axes_and_take_dollars_as_text(name):
    names = pd.Index([rf"$\oops{{{index}$" for index in range(8)])
    ax, settings = new_axes(), dict(mpl.rcParams)
    returned = getattr(make_result(n=8, rows=names, columns=names), name)(ax=ax, **PLOTS[name])
    ax.figure.canvas.draw()
    assert np.ravel(returned).tolist() == [ax]
    assert ax.has_data()
    assert dict(mpl.rcParams) == settings
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(("p", "num_edges"), [(2, 1), (12, 20), (13, 1), (30, 0), (100, 80), (100, 450)])
def test_the_network_names_every_node_without_overlap(p, num_edges):
    result = make_result(p=p, num_edges=num_edges)
    ax = result.plot_network()
    assert {text.get_text() for text in ax.texts} == set(result.data.columns)
    assert min(text.get_fontsize() for text in ax.texts) >= 7
    assert_apart_and_inside(ax, lambda: ax.texts)


def test_a_large_network_names_its_hubs():
    result = make_result(n=3, p=300, num_edges=400)
    ax, graph = result.plot_network(), result.to_networkx()
    assert graph.degree[ax.texts[0].get_text()] == max(degree for _, degree in graph.degree)
    assert "Not shown" in ax.get_title()
    assert_apart_and_inside(ax, lambda: ax.texts)


def test_edges_join_their_nodes_and_show_sign_strength_and_doubt():
    result = make_result(p=20, num_edges=25)
    ax = result.plot_network(threshold=0.3, ax=new_axes())
    places, (lines,) = {text.get_text(): text.get_position() for text in ax.texts}, ax.collections
    edges = result.edges(threshold=0.3)[::-1]
    for edge, path, colour in zip(edges.itertuples(), lines.get_segments(), lines.get_colors(), strict=True):
        np.testing.assert_allclose(path[[0, -1]], [places[edge.source], places[edge.target]])
        assert to_hex(colour) == (BLUE if edge.partial_correlation > 0 else VERMILION)
    assert (np.diff(lines.get_colors()[:, 3]) >= 0).all()
    assert np.corrcoef(lines.get_linewidths(), edges["partial_correlation"].abs())[0, 1] == pytest.approx(1)
    again = result.plot_network(threshold=0.3, ax=new_axes())
    assert {text.get_text(): text.get_position() for text in again.texts} == places


@pytest.mark.parametrize(("n", "p"), [(173, 8), (40, 100), (1000, 450)])
def test_names_on_a_heat_map_never_collide(n, p):
    ax = make_result(n=n, p=p, likelihood="alternative").plot_outliers()
    assert_apart_and_inside(ax, lambda: ax.get_xticklabels() + ax.get_yticklabels())
    assert len(ax.get_xticklabels()) == p or p > 100


@pytest.mark.parametrize("max_rows", [5, None])
def test_a_lone_outlier_among_many_rows_is_shown_and_named(max_rows):
    parts = make_parts(n=10_000, likelihood="classical")
    parts["summary"]["outlier_probs"][:] = 0.05
    parts["summary"]["outlier_probs"][7777, 2] = parts["summary"]["data"][7777, 2] = 1
    ax = Result(**parts).plot_outliers(max_rows=max_rows, ax=new_axes())
    assert ax.images[0].get_array()[:, 2].max() == 1
    assert parts["rows"][7777] in [label.get_text() for label in ax.get_yticklabels()]


def test_square_heat_maps_put_each_value_under_its_names(result):
    for ax, table in [
        (result.plot_edge_probs(ax=new_axes()), result.edge_probs),
        (result.plot_shared_divisors(position=15, ax=new_axes()), result.shared_divisors(position=15)),
    ]:
        names = [label.get_text() for label in ax.get_xticklabels()]
        assert sorted(names) == sorted(GAL_GENES)
        np.testing.assert_allclose(ax.images[0].get_array().filled(0), table.loc[names, names])


def test_traces_have_a_panel_for_each_scalar_and_a_line_for_each_chain(parts):
    parts["posterior"]["slopes"] = (("chain", "draw", "slope"), np.zeros((4, 300, 2)))
    result = Result(**parts)
    axes = result.plot_traces()
    assert [ax.get_title("left") for ax in axes] == list(result.diagnostics().index)
    np.testing.assert_array_equal([line.get_ydata() for line in axes[-1].lines], result.draws["alpha"])


def test_the_chains_that_differ_most_are_shown(parts):
    parts["summary"]["chain_edge_probs"][:, 0, 1] = [0.5, 0.9, 0.5, 0.1]
    ax = Result(**parts).plot_chains(ax=new_axes())
    assert (ax.get_xlabel()[-1], ax.get_ylabel()[-1]) == ("1", "3")
    assert [0.9, 0.1] in ax.collections[0].get_offsets().tolist()
    assert ax.get_title("left") == "Largest gap 0.80, for GAL1 and GAL2"


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda result: result.plot_traces("nu"), "num_edges"),
        (lambda result: result.plot_traces(["alpha", "num_edges"], ax=new_axes()), "one Axes for each"),
        (lambda result: result.plot_chains((0, 4)), "from 0 to 3"),
        (lambda result: result.plot_chains(1), "two numbers"),
        (lambda result: result.plot_outliers(max_rows=0), "max_rows"),
        (lambda _: make_result(num_chains=1).plot_chains(), "num_chains"),
    ],
)
def test_an_impossible_plot_is_refused_before_a_figure_is_made(result, plot, message):
    with pytest.raises(InputError, match=message):
        plot(result)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(("p", "num_edges"), [(8, 28), (12, 45), (18, 45), (25, 60)])
def test_no_edge_of_a_small_network_passes_through_another_name(p, num_edges):
    result = make_result(p=p, num_edges=num_edges)
    ax = result.plot_network(threshold=0.3)
    ax.figure.draw_without_rendering()
    boxes = {text.get_text(): text.get_bbox_patch().get_window_extent() for text in ax.texts}
    edges = result.edges(threshold=0.3)[::-1]
    for edge, path in zip(edges.itertuples(), ax.collections[0].get_paths(), strict=True):
        drawn = path.transformed(ax.transData)
        crossed = {name for name, box in boxes.items() if drawn.intersects_bbox(box, filled=False)}
        assert crossed == {edge.source, edge.target}


def fills_of(ax):
    return {text.get_text(): to_hex(text.get_bbox_patch().get_facecolor()) for text in ax.texts}


def test_colours_show_scales_or_communities_or_are_given(result):
    ax = result.plot_network(colors={"b": GAL_GENES[:3], "r": GAL_GENES[3:7]})
    fills = [fills_of(ax)[name] for name in GAL_GENES]
    assert pd.factorize(np.array(fills))[0].tolist() == [0, 0, 0, 1, 1, 1, 1, 2]
    assert {"b", "r"} <= {text.get_text() for text in ax.get_legend().texts}
    assert fills_of(result.plot_network(colors={"GAL1": "gold"}))["GAL1"] == "#ffd700"
    ax = result.plot_network(colors=result.communities())
    assert fills_of(ax) == fills_of(result.plot_network(colors=True))
    assert "community 1" in {text.get_text() for text in ax.get_legend().texts}


def test_positions_can_be_read_back_and_reused(result):
    first = result.plot_network()
    assert first.positions.loc["GAL4"].tolist() == list(first.texts[3].get_position())
    for given in first.positions[::-1], first.positions.to_numpy(), first.positions.T.to_dict("list"):
        pd.testing.assert_frame_equal(
            result.plot_network(threshold=0.99, positions=given).positions, first.positions
        )
    rescaled = result.plot_network(positions=100 * first.positions - 7).positions
    assert rescaled.to_numpy().min() > 0
    assert rescaled["x"].corr(first.positions["x"]) == pytest.approx(1)
    with pytest.raises(InputError, match="no place for variable 'GAL80'"):
        result.plot_network(positions=first.positions[:-1])
