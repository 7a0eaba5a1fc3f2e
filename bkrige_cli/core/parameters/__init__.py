"""The sampled numbers: blocks of coordinates, and their priors."""
