"""The penalty, with its signs, weights, bounds and sum, and its share of the duality gap."""
