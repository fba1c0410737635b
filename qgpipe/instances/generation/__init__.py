"""The compiled instance generators."""
