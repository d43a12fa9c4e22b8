"""Maximum flow, for the engines that cut graphs. Private: `network` holds the problem and `solver` solves it."""
