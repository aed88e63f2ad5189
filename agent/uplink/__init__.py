"""Publishing to the plant's broker: the outbox's events, retained states, and their mirrors."""
