"""BP with dense messages."""
