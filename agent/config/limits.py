"""How large a configuration may be."""

MAX_FILE_BYTES = 4 * 2**20
MAX_SOURCES = 64
MAX_STREAMS = 10_000
"""A wildcard counts as its `max_devices`."""
MAX_CHANNELS = 64
MAX_NAME_BYTES = 64
MAX_TOPIC_BYTES = 512
MAX_PASSWORD_BYTES = 4096
MAX_TOML_NESTING = 32
