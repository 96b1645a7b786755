"""Whether to trust a run: Monte Carlo errors, R-hat and effective sample sizes."""
