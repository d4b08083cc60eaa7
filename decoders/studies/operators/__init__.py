"""Light logical operators: the distance of a problem, and where its rare failures lie."""
