"""Branch and bound, over the inputs and the unstable neurons."""
