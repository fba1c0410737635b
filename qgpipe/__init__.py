"""Algorithm portfolio and restart design for randomized solvers."""

__version__ = "0.1.0"
