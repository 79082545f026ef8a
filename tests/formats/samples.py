"""One small valid file of each format."""

import io
import zipfile

import numpy as np
import scipy.io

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


def zipped(files, compression=zipfile.ZIP_STORED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def unzipped(data):
    archive = zipfile.ZipFile(io.BytesIO(data))
    return {name: archive.read(name) for name in archive.namelist()}


def cell(*entries):
    result = np.empty(len(entries), object)
    for i, entry in enumerate(entries):
        result[i] = entry
    return result


def mat(compress=False, **variables):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, do_compression=compress)
    return stream.getvalue()


VNNLIB_2 = """(vnnlib-version <2.0>)
(declare-network n (declare-input A float32 [1, 2]) (declare-output B Real [2] "y"))
(assert (>= A[0,0] -1.5)) (assert (<= A[0, 0] 1)) (assert (and (>= A[0,1] 0) (<= A [0,1] 2)))
(assert (or (and (<= A[0,0] 0) (<= B[0] B[1])) (>= (+ B[0] (* 2 B[1])) 0.25)))
"""
