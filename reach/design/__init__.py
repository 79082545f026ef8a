"""What changes a network: repair, budgets, and the choice of number types."""
