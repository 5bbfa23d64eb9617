"""From sightings to an estimate of who will reach each stop line, and when."""
