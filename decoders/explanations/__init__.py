"""Finding faults that explain a shot: BP with OSD, and pairing parts into faults."""
