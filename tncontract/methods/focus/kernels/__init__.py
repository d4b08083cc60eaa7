"""The compiled focus, which finds a region and sweeps it."""
