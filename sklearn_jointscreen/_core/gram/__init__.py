"""A lean active-set method on a whole Gram matrix, and what is built on it."""
