"""The compiled steps and tables of the sparse sweep."""
