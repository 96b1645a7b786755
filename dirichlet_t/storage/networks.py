"""The selected edges as a NetworkX graph or a GraphML file."""

import networkx as nx

from dirichlet_t.storage.atomic import StrPath, atomic_path
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import Selection, edge_table
from dirichlet_t.summaries.labels import distinct_texts


def to_networkx(contents: Contents, selection: Selection) -> nx.Graph:
    return _graph(contents, selection, contents.columns.tolist())


def write_graphml(contents: Contents, selection: Selection, path: StrPath) -> None:
    graph = _graph(contents, selection, distinct_texts(contents.columns))
    nx.set_node_attributes(graph, {node: node for node in graph}, "name")  # the column Cytoscape displays
    with atomic_path(path) as temporary:
        nx.write_graphml(graph, temporary, named_key_ids=True)


def _graph(contents: Contents, selection: Selection, nodes: list) -> nx.Graph:
    attributes = edge_table(contents, selection).drop(columns=["source", "target"]).to_dict("records")
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    for source, target, values in zip(selection.sources, selection.targets, attributes, strict=True):
        graph.add_edge(nodes[source], nodes[target], **values)
    return graph
