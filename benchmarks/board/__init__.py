"""The board at scale, from a wheel, and in a picture."""
