"""The compiled updates of BP with dense messages."""
