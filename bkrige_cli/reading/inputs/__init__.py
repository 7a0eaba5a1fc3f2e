"""From a config and its tables to a checked study and its targets."""
