"""Dense, sparse, centred, weighted, ridge and signed data behind one interface."""
