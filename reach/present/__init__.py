"""Results in words. Importing this registers each kind with `reach.description.describe`."""

from reach.present import accuracy, bits, boxes, loops, pictures, repairs, values, verdicts

__all__ = ["accuracy", "bits", "boxes", "loops", "pictures", "repairs", "values", "verdicts"]
