"""Matrix product states: the code that boundary MPS and MPS blockBP share."""
