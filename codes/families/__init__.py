"""The code families, with their algebra and their noise."""
