"""How often a path crosses a level in the steady state, and how long it then stays on one side."""
