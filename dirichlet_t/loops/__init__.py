"""What makes inner loops quick under XLA on a CPU."""
