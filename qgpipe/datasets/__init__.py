"""The declared NetCDF schemas, and reading and writing them."""
