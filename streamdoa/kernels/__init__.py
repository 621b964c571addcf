"""How kernels are compiled, cached and joined. Only this folder touches numba and llvmlite."""
