"""Mixes, restarts and their objectives, in numbers only."""
