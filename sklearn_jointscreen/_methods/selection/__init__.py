"""The searches for alpha and for a support, which are written once for all methods."""
