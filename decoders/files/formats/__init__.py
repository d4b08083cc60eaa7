"""The readers and writers of each file format for shots and answers."""
