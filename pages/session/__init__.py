"""What the app remembers: the scenario, its changes, and results."""
