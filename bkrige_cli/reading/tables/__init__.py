"""Tables as people save them, read into columns. Knows nothing of configs or models."""
