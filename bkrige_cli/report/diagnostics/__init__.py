"""The checks of a fit, and the verdict that they make. It draws nothing."""
