"""Inner solvers: each minimises the objective over a working set."""
