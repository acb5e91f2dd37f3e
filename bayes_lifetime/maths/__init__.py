"""Mathematics that runs unchanged on NumPy arrays, on jets and on PyTensor tensors."""
