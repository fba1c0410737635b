"""What a running study shows: its progress, its failures and, at the end, its findings."""
