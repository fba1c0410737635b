"""Statistics of run costs. Knows nothing of Latin squares."""
