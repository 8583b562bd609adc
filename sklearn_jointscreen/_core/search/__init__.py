"""Scanners, which find violators and screen, and the indexes that they read."""
