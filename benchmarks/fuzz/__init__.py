"""Coverage-guided fuzzing of every parser. A target raises only when it has found a fault."""
