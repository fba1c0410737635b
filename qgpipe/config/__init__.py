"""The study's configuration, validated by one model."""
