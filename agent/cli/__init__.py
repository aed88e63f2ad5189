"""The `driftbell` command, one module a subcommand."""
