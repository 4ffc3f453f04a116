"""Measuring shifts, flat fields, bleaching curves and grounds, and moving pixels."""
