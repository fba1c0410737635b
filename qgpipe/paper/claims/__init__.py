"""The claims of the paper, each judged from the data by a stated rule."""
