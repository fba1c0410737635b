"""Dataset in, Figure out. Computes nothing."""
