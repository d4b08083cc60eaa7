"""Maximum-likelihood decoding: contract, choose a class, and judge how far to trust it."""
