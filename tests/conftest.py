import os

# Two test processes, a server and a browser share the cores. BLAS threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
