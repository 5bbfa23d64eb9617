"""A Metropolis walk on one schedule: moves are drawn, ranked by prices, and scored exactly."""
