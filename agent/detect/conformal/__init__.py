"""What every method shares: scaling, neighbour distances, ranks and the Beta bet."""
