"""The lcderive command."""
