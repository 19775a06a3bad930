"""Many runs at once: sweeps over a grid of settings, and the reproduction of the paper."""
