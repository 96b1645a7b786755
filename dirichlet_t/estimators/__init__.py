"""Point estimates: the tlasso and maximum likelihood."""
