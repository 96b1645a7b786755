"""New rows under a finished fit: their density, draws of them, and their outliers."""
