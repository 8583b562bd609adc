"""The working set, and the solvers that work on it."""
