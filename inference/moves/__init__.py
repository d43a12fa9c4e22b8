"""What the move-making engines share. Private.

A move offers some variables a choice of two labels, and a minimum cut makes all those choices at once. `reduction`
builds the network, `labelling` cuts it and keeps what improves, `expansions` and `swaps` say which moves to make,
`submodularity` checks that they can be cut, and `cycles` runs them.
"""
