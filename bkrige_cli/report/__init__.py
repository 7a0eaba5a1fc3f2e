"""Verdict, figures and the HTML page."""
