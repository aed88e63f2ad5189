"""How large a configuration may be."""

MAX_FILE_BYTES = 4 * 2**20
MAX_SOURCES = 64
MAX_STREAMS = 10_000
"""A wildcard counts as its `max_devices`."""
MAX_WILDCARDS = 256
"""Each unknown topic is held against all of them."""
MAX_NAME_BYTES = 64
MAX_TOPIC_BYTES = 512
MAX_PASSWORD_BYTES = 4096
MAX_TOML_NESTING = 32
