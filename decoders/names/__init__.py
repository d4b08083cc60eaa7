"""The names by which studies and the command line ask for problems and decoders."""
