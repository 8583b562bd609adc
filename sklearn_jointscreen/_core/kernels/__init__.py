"""Vectorised loops and scratch memory, compiled into the modules that use them."""
