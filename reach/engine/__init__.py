"""What the methods and the analyses share. docs/engine.md explains it."""
