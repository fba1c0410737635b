"""What is run: members, restart schedules and mixes, and the one parser of their spellings."""
