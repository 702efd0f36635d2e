"""Compiling kernels to machine code, and loading them."""
