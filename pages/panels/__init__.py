"""What only one page uses, named after that page."""
