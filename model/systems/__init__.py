"""What can be simulated: the ring, the line and the channel, each checked once, with its starts."""
