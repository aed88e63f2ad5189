"""The running agent: one loop from the sources to the outbox."""
