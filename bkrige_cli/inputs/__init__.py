"""Configs and tables, read into checked objects."""
