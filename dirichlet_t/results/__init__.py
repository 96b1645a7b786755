"""`Result`, which fronts the summaries, and how one is assembled from the chains."""
