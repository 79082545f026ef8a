"""A network in a closed loop with a plant. See docs/loop.md, and docs/engine.md for the method."""
