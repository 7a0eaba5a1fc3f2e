"""From measurements to Gaussian values, and back."""
