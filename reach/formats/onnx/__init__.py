"""ONNX models that are a chain of dense layers.

`model` unpacks the file into a `graph` of nodes and arrays. `tracing` runs the nodes on a `signal`
in place of the input, which records the `steps` that it goes through; `constants` computes what
does not depend on the input. `formulas` recognises the activations among the steps, and `outputs`
makes the network. Keras and TFLite files take the same way, from a `builder`.
"""
