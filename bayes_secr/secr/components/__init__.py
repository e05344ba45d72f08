"""The parts that can be swapped: detection curves, detector types and distances."""
