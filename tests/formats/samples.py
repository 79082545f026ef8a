"""One small valid file of each format."""

import io

import numpy as np

NNET = """// Two inputs, two hidden neurons, one output
2,2,1,2,
2,2,1,
0,
0.0,-4.0,
10.0,4.0,
5.0,1.0,100.0,
10.0,8.0,2.0,
1.0,-2.0,
0.5,3.0,
0.25,
-0.5,
2.0,-1.0,
0.125,
"""

TABLE = """layer,neuron,input,value,radius,activation,fixed
1,1,bias,0.25,0.0,"clip(0.0, 2.0)",no
1,2,bias,-0.5,0.125,,
1,1,1,1.0,0.0,,
1,1,2,-2.0,0.5,,
1,2,1,0.5,0.0,,
1,2,2,1234.5,0.0,,
2,1,1,2.0,0.0,identity,no
2,1,2,-1.0,0.0,,
"""

DECLARATIONS = "".join(f"(declare-const {name} Real)\n" for name in ("X_0", "X_1", "Y_0", "Y_1"))
BOX = "(assert (>= X_0 (- 1.5)))\n(assert (<= X_0 1))\n(assert (and (>= X_1 0) (<= X_1 2)))\n"
VNNLIB = f"""; A property
{DECLARATIONS}{BOX}(assert (or (and (<= X_0 0) (<= Y_0 Y_1)) (not (< (+ Y_0 (* 2 Y_1)) (/ 1 4)))))
"""


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def npz(arrays, save=np.savez):
    stream = io.BytesIO()
    save(stream, **arrays)
    return stream.getvalue()


def state_dict(names, sizes):
    rng = np.random.default_rng(0)
    return {
        f"{name}.{role}": rng.normal(size=shape).astype(np.float32)
        for name, inputs, outputs in zip(names, sizes, sizes[1:], strict=False)
        for role, shape in (("weight", (outputs, inputs)), ("bias", outputs))
    }
