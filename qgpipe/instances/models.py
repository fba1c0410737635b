"""The names of the random instance models, for callers that must start quickly."""

MODELS = ("qcp", "qwh", "balanced", "unfiltered")
