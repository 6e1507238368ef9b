"""Dwell time and slack time in one optimal-stopping rule."""
