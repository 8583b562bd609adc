"""The one loop: find violators, grow the working set, solve, certify, record."""
