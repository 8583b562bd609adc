"""Chooses each signal's alpha by GCV, AIC or BIC, in a layer above the core."""
