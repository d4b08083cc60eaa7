"""Running tasks on workers, and counting their failures."""
