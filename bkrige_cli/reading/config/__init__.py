"""The config: its keys, how it is read, and the rules between keys."""
