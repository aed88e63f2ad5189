"""Payloads in, documents of readings out; one file a format."""
