"""A real Home Assistant, behind a mosquitto bridge from a real gateway."""
