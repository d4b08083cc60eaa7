"""Work that depends on a batch's structure alone, and so is done once."""
