"""The penalty on the roughness of an answer, in a layer above the core."""
