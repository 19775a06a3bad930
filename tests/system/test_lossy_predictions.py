import pytest

from benchmarks.predictions import over_a_lossy_kernel
from namespaces import needs_namespaces
from support import SHARED, needs_real_data

pytestmark = [pytest.mark.system, needs_namespaces, needs_real_data]


def test_real_loss_costs_the_hierarchical_learner_little():
    real, loss, simulated = over_a_lossy_kernel(SHARED / "data", "radon")
    assert loss > 0.15
    assert real < 1.03 * simulated
