"""The step, as plain functions over records. Numba compiles them; Python can run them too."""
