"""Samples down drill holes and soil profiles, from their raw tables to points."""
