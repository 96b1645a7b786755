"""Evidence for and against each edge: its posterior odds over its real prior odds."""
