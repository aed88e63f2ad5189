"""The microcontroller's side of the cable: framing, C encoder and device simulator."""
