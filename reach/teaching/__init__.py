"""The inside of MM and ESIP, the paper's experiments, and its published figures."""
