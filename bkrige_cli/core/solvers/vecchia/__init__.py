"""Vecchia's approximation: each datum is conditioned on a few earlier ones, and targets on their neighbourhood."""
