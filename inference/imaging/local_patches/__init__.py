"""Local EM for an image with missing pixels."""
