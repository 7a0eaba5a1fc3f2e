"""The steps as plain functions: the commands and the Python API both call these."""
