"""Running the chains of a prepared problem to an end, and gathering the contents of its result."""
