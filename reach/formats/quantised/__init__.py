"""Quantised files, as networks that round as their runtime does. See docs/bits.md.

`onnx` and `tflite` each turn a file into the stages of `reach.integer`, with their own kernels.
"""
