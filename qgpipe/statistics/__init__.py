"""Survival curves, bands, dominance, tails and resampling, for the runs of any algorithm."""
