"""PyTorch's files, read as data: nothing that a file names is imported or called.

`pickles` interprets a pickle, `tensors` finds the numbers of its tensors, and `checkpoints` and
`baselines` find the networks among them.
"""
