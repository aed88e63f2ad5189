"""The plant's side: what a person or a program makes of a fleet's messages."""
