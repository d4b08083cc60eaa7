"""Decoding problems and error models, and the networks that they are written as."""
