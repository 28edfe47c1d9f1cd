"""Local noise by brute force: Kraus operators on separate qubits, and the Dicke blocks by projection."""

import functools

import numpy as np
import qutip
import scipy
from brute_force import qubit_spin

spin_of = functools.cache(qubit_spin)


def random_kraus(seed, rank):
    rng = np.random.default_rng(seed)
    isometry = np.linalg.qr(rng.normal(size=(2 * rank, 2)) + 1j * rng.normal(size=(2 * rank, 2))).Q
    return list(isometry.reshape(rank, 2, 2))


def on_each_qubit(rho, kraus):
    dims, matrix = rho.dims[0], (rho.proj() if rho.isket else rho).full()
    for site in range(len(dims)):
        wide = [np.kron(np.kron(np.eye(2**site), k), np.eye(2 ** (len(dims) - site - 1))) for k in kraus]
        matrix = sum(k @ matrix @ k.conj().T for k in wide)
    return qutip.Qobj(matrix, dims=[dims, dims])


def dicke_matrix(rho):
    """The blocks of each total spin, summed over its multiplets, as one matrix in the order of qutip.piqs."""
    n = len(rho.dims[0])
    jx, jy, jz = (j.full() for j in spin_of(n))
    lowering, blocks = jx - 1j * jy, []
    for two_j in range(n, -1, -2):
        values, vectors = np.linalg.eigh(
            lowering @ lowering.conj().T + (jz - two_j / 2 * np.eye(2**n)) @ (jz - two_j / 2 * np.eye(2**n))
        )
        levels = [vectors[:, values < 1e-9]]
        for _ in range(two_j):
            lowered = lowering @ levels[-1]
            levels.append(lowered / np.linalg.norm(lowered, axis=0))
        blocks.append(np.einsum("aic,ij,bjc->ab", np.conj(levels), rho.full(), levels, optimize=True))
    return scipy.linalg.block_diag(*blocks)
