"""Look at what a port or topic carries, and write a config for it."""
