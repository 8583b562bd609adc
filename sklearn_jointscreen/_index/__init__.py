"""Indexes of the atoms, and the scanners that search and screen with or without them."""
