"""Networks of independent bits under parity checks, with their priors and explanations."""
