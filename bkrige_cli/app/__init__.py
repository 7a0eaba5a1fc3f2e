"""The commands, their run folders and their shards: a client of the core."""
