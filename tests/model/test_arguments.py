import numpy as np
import pytest

import memclosure


def test_a_complex_history_stands_for_its_parts():
    n = np.arange(80)
    z = np.c_[0.97**n + 0j, np.exp((0.3j - 0.01) * n)]
    model = memclosure.fit(z[:60], 1.0, names=["mean", "z"], families=["polynomial"])
    assert model.frame.names == ("mean_re", "z_re", "z_im")
    parts = np.c_[z.real, z.imag[:, 1]]
    np.testing.assert_allclose(model.forecast(z[:60], 20), parts[60:], atol=1e-8)
    with pytest.raises(memclosure.MemclosureError, match="1 complex column"):
        model.forecast(z[:60, 1], 20)
