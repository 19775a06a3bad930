import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from saddlenet.domains.shapes import Ball, Box, Reach, Simplex

DOMAINS = [Ball(radius=2.0), Box(low=-0.5, high=1.0), Box(low=[0, 1, -3], high=[1, 5, 3]), Simplex(floor=0.05)]
points = arrays(float, (4, 3), elements=st.floats(-20, 20))


@pytest.mark.parametrize("domain", DOMAINS, ids=repr)
@given(x=points, other=points)
def test_projection_is_the_nearest_point(domain, x, other):
    nearest, inside = domain.project(x), domain.project(other)
    np.testing.assert_allclose(domain.project(nearest), nearest, atol=1e-12)
    assert (np.vecdot(x - nearest, inside - nearest) <= 1e-9).all()


@pytest.mark.parametrize("domain", DOMAINS, ids=repr)
@given(x=points, normal=points, alpha=st.floats(0.001, 0.9))
def test_probes_from_the_shrunk_domain_stay_inside(domain, x, normal, alpha):
    probe = domain.shrunk(alpha, 3).project(x) + alpha * domain.inner_radius(3) * domain.directions(
        normal.round() + np.array([0.1, 0.2, 0.4])
    )
    np.testing.assert_allclose(domain.project(probe), probe, atol=1e-9)


def test_a_reach_bounds_the_move_and_not_the_place():
    assert Reach(radius=1).descend(np.array([100.0, 0.0]), np.array([3.0, 4.0])).tolist() == [99.4, -0.8]
