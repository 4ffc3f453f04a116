import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_restore.operators.gradient import divergence, gradient

shapes = st.tuples(st.integers(1, 3), st.integers(1, 4), st.integers(1, 9), st.integers(1, 9))


@given(shapes, st.booleans())
def test_divergence_is_minus_the_adjoint(shape, wrap):
    u, v = np.random.default_rng(0).normal(size=(2, *shape))
    metric = (1.0, 0.7, 0.25)
    p = gradient(v, metric, wrap) ** 3
    assert np.isclose(
        np.vdot(gradient(u, metric, wrap), p), -np.vdot(u, divergence(p, metric, wrap))
    )


def test_gradient_is_forward_differences():
    u = np.random.default_rng(0).normal(size=(2, 3, 5, 7))
    for component, axis in zip(gradient(u), (3, 2, 1), strict=True):
        np.testing.assert_allclose(component, np.diff(u, axis=axis, append=u.take([-1], axis)))
