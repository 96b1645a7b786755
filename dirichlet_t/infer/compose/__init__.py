"""The graph, Theta and divisors of a NumPyro model's residuals, sampled beside NUTS."""
