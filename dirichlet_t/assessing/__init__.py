"""What a referee asks of a fit: `check`, `compare`, `stability` and `plan`. Each takes a result."""
