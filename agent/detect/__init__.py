"""The mathematics. It does no I/O and imports nothing else of the project."""
