"""The board: a web page at the plant that shows every gateway, and why it alarmed."""
