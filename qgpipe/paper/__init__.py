"""All that knows of Gomes & Selman's paper: its claims, points, figure numbers and captions."""
