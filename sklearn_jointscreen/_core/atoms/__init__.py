"""The atoms, however they are stored."""
