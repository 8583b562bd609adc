"""What "auto" chooses, and the parts of a fit that follow from it."""
