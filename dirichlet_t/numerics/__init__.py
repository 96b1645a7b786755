"""Variates, slice steps, elimination, and what makes inner loops quick under XLA on a CPU."""
