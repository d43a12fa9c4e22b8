"""Learners that only make sense on images: noise, the patch field, exemplar search and the blind Ising fit."""
