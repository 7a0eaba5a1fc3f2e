"""From users' configs, tables and GIS files to the core's types; and `init`, which guesses a config."""
