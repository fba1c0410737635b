"""Partial Latin squares: the type, the generators and the file formats."""
