"""The vector kernel's inner loops, which numba compiles."""
