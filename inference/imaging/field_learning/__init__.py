"""The learner of the patch field.

`groups.find_groups` collects similar patches of a guide image, and `stencils.sum_gaussians` adds up the groups'
Gaussians into the field's precision. For a noisy image, `pooling` makes the guide.
"""
