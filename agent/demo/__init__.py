"""Simulated machines, the real detector and a broker, all on this machine."""
