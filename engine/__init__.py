"""How kernels are laid out in memory, compiled, cached and called. None of it is public."""
