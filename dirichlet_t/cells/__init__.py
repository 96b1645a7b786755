"""The latent table behind the records: cells that are missing, lie in an interval, or were replaced."""
