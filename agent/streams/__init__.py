"""Readings in, frames out: channels, scaling, joining topics, and silence."""
