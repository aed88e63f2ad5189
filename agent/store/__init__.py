"""The state folder: its lock, checkpoints and flight recordings."""
