"""The same rounds on DISROPT's communicator, one MPI rank for each agent. It runs in DISROPT's own environment."""

import json
import sys
import time

import numpy as np
from disropt.communicators import MPICommunicator
from mpi4py import MPI

rounds, rank = int(sys.argv[1]), MPI.COMM_WORLD.Get_rank()
neighbours, communicator, rng = json.loads(sys.argv[2])[rank], MPICommunicator(), np.random.default_rng(rank)
x, duals, eta, signed = np.zeros(3), np.zeros(len(neighbours)), rounds**-0.5, rng.normal(size=(rounds, 3))

communicator.neighbors_exchange(x, neighbours, neighbours, False)  # Opens the connections.
MPI.COMM_WORLD.Barrier()
began = time.perf_counter()
for row in signed:
    heard = communicator.neighbors_exchange(x, neighbours, neighbours, False)
    gap = x - np.array([heard[other] for other in neighbours])
    x = x - eta * (4 * duals @ gap - row / (1 + np.exp(row @ x)))
    x /= max(1, np.linalg.norm(x))
    duals = np.maximum(0, duals + eta * ((gap * gap).sum(1) - 0.25 - eta * duals))
MPI.COMM_WORLD.Barrier()
if rank == 0:
    print(rounds / (time.perf_counter() - began))
