"""Resampling schemes, the counting kernel and multiple testing."""
