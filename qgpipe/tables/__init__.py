"""Tables of runs, ours and other people's."""
