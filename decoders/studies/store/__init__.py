"""The files of counts and of rates, and the ids of their tasks."""
