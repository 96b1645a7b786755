"""Independent answers, in NumPy, SciPy and NetworkX. None of the library's numerics takes part."""
