"""The workflow's jobs: which there are, and what each does."""
