"""Peaks that the user names, and series of spectra that have their peaks in common."""
