"""`method = "paper"`: the test as Dai and Bouguelia published it."""
