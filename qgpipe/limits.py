"""Limits that the config, the command line and the library share."""

MAX_ORDER = 128
MAX_CUTOFF = 10**15  # costs stay exact as doubles
MAX_SEED = 2**63 - 1  # a NetCDF attribute holds no more
MAX_RUNS = 10**8  # in one dataset: instances × algorithms × runs
MAX_LANES = 1024  # in a plan
