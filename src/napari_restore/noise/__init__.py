"""Synthesizing, finding and measuring damage."""
