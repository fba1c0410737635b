"""Outside programs as algorithms."""
