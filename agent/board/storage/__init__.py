"""The board's SQLite database: what it knows, its history, and trends thinned with age."""
