"""Events that wait for the broker, kept on disk in two copies. Start at `outbox.py`."""
