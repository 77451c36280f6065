"""Compilation, vectors and count distributions. Nothing here knows about prices."""
