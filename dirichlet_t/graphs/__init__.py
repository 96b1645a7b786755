"""Graph algorithms and the scores of edges."""
