"""Backtracking search: the strategies and the compiled kernel."""
