"""The focus: contracting a parity network only where some explanations of it differ."""
