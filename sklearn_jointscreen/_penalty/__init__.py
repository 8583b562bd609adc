"""The penalty: signs, weights, its share of the gap."""
