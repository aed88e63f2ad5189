"""The daemon's detector and life cycle, run over a recording."""
