"""Dictionaries whose atoms are a function of parameters."""
