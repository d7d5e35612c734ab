"""Nodes, the sheet that they are stated on, requests, and the rules that every theory shares."""
