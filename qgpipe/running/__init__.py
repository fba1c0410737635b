"""One interface over our search and outside programs; sampling, racing and trials on top of it."""
