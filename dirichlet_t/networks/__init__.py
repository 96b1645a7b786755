"""The kinds of network: one for all rows, or one for each group. Each is a `sampler.network.Network`."""
