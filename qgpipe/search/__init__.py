"""Backtracking search: the strategies, the compiled kernel, sampling and racing."""
