"""A simulated heat pump, a serial cable, the real daemon and a broker, all on this machine."""
