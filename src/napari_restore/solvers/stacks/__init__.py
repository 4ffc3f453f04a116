"""Denoising along time and depth: windows, alignment, the low-rank estimate, and events."""
