"""The Poisson loss, as a layer above the solvers of least squares."""
