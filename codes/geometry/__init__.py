"""The geometry of coset networks: a cell for each qubit, and a route for each stabilizer."""
