"""The sweep inside NumPyro: alone, or on the residuals of a user's model."""
