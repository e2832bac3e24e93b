"""The MPC on awkward random problems: python -m tests.validation.mpc"""

import numpy as np

from blocks import SolverStatus
from tests.blocks.library.mpc.problems import KINDS, first_move_error, lqr_error

PROBLEMS, LQR_PROBLEMS, FIRST_SEED = 500, 150, 1000


def main():
    """Problems that Clarabel cannot solve are counted apart, and others drawn in their place."""
    rows, seed = [], FIRST_SEED
    while sum(np.isfinite(error) for *_, error in rows) < PROBLEMS:
        rows.append((seed % 3, *first_move_error(seed)))
        seed += 1
    kinds, statuses, errors = np.array(rows).T
    print("| Model | Problems | OPTIMAL | Largest error | Beyond Clarabel | Of those, OPTIMAL |")
    for index, kind in enumerate(KINDS):
        known, beyond = ((kinds == index) & (np.isfinite(errors) == flag) for flag in (True, False))
        optimal = statuses == SolverStatus.OPTIMAL
        counts = f"{known.sum()} | {optimal[known].sum()} | {errors[known].max():.0e}"
        print(f"| {kind} | {counts} | {beyond.sum()} | {optimal[beyond].sum()} |")
    worst = max(map(lqr_error, range(FIRST_SEED, FIRST_SEED + LQR_PROBLEMS)))
    print(f'terminal="lqr" against the LQR, on {LQR_PROBLEMS} problems: {worst:.0e}')
    assert np.nanmax(errors) < 1e-4, np.flatnonzero(errors >= 1e-4) + FIRST_SEED
    assert worst < 1e-4


if __name__ == "__main__":
    main()
