"""Measuring shifts, flat fields, bleaching curves and backgrounds, and moving pixels."""
