import os

# The workers already fill the cores, and threads of linear algebra that wait for each other only slow them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
