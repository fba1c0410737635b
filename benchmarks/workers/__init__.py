"""The peers' models. Each runs in a process of its own, and imports nothing of qgpipe."""
