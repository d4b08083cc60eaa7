"""Reading, inspecting and sampling stim's circuits and error models, and adding noise to them."""
