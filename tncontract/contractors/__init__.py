"""The built-in contractors, each in the file of its name. Their machinery is in `methods`."""
