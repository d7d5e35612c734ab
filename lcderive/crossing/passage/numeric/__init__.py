"""The backward equation of any sample path, solved numerically; docs/numerics.md says how."""
