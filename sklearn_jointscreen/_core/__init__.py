"""The solver of least squares, from its kernels to its batches."""
