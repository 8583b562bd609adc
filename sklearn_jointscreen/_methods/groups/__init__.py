"""Penalties on the norms of groups of coefficients, in a layer above the core."""
