"""Networks that round as they compute, their number types, and the presets for rounded weights."""
