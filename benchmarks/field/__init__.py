"""How the detector does as its users live with it: on everyday machines, and over years."""
