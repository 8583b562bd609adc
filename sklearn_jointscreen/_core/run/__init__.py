"""Many signals: blocks, threads, progress and results."""
