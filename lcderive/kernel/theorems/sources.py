"""Where the theorems can be read. docs/theorems.md has the full references."""

BRILL = "Brill (2008)"
BRILL_YU = "Brill and Yu (2011)"
PRABHU = "Prabhu (1997)"
ROSS = "Ross (2003)"
TIJMS = "Tijms (1986)"
ANALYSIS = "standard analysis"
PROBABILITY = "elementary probability"
