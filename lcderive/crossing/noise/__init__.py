"""A level with noise and no jumps: a diffusion, whether it is described as one or as a sample path."""
