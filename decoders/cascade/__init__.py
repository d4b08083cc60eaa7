"""The recommended decoder: cheap contractors first, and dear ones for the doubtful shots."""
