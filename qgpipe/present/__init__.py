"""Sentences, tables, JSON, plots and the report, from the same rows. Computes nothing."""
