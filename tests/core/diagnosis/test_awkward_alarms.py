"""Diagnoses of simulated rows in rare situations. The expected results are the faults that were put in."""

import numpy as np

import mspc_core as mspc
from tests.datasets import student


def test_heavy_tailed_subgroups_with_scattered_empty_cells_are_diagnosed(rng):
    """Without the variable that the alarm lacks, another subgroup keeps different rows and variables."""
    reference = mspc.fit_reference(student(rng, 400, 8, dof=3), subgroup=4)
    new = student(rng, 240, 8, dof=3)
    new[200:, 0] += 8
    new[rng.random(new.shape) < 0.05] = np.nan
    new[-4:, 0] = 8 + rng.standard_normal(4)
    new[-4:, 3] = np.nan
    diagnosis = mspc.diagnose(reference, new, at=59, subgroup=4)
    assert diagnosis.directions.tolist() == [1, 0, 0, 0, 0, 0, 0, 0]
