"""Exposure thresholds that are estimated and optimised together (Karp 2017, chapter 3)."""
