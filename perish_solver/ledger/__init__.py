"""What one night hands on to the next: each lot's first count, its price and its last check."""
