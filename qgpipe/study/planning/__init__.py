"""Which jobs a config needs. The Snakefile imports this for every job, so it stays light."""
