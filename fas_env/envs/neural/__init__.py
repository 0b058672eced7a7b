"""`NeuralFAS-v0`: drawn receivers or channels with any objective, observed as the channel itself."""
