"""TensorFlow Lite files. `model` unpacks one, and `reading` makes a network of its float layers."""
