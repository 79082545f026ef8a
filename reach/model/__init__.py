"""What questions are about: intervals, layers, networks, tolerances, properties and data sets."""
