"""An experiment as a sequence of rounds, from which windows are cut."""
