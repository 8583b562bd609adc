"""The kinds of fit that stand on the core, and the searches that serve them all."""
