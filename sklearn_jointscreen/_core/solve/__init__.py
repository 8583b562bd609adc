"""The loop, and the parts of a fit that steer it."""
