"""What changes a network's weights or their tolerances: repair, hardening and budgets."""
