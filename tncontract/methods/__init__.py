"""The numerical methods behind the contractors. Each plans in Python, and runs in its kernels."""
