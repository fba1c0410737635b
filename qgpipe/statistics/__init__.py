"""Survival curves, bands, dominance, tails and resampling. Knows nothing of Latin squares."""
