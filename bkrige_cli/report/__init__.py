"""Figures, words and the HTML page. It judges nothing."""
