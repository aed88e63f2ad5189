"""From an event to the plant: the outbox on disk, and the publisher that empties it."""
