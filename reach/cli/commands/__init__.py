"""One module for each command, with its ABOUT, EXAMPLES, `add_flags` and `run`."""
