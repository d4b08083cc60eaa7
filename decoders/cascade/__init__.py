"""The recommended decoder: cheap methods first, and expensive ones for the doubtful shots."""
