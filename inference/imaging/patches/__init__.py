"""Searching an image for similar patches."""
