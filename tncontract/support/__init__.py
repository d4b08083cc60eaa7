"""What all three packages rest on: threads, options, names of plug-ins, and compiling."""
