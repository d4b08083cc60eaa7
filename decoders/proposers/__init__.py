"""Cheap methods that propose explanations of shots: matching, BP with OSD, and a user's own."""
