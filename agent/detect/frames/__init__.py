"""The default method's first layer, which asks whether each frame is familiar."""
