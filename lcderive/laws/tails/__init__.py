"""How the upper tail of a law falls, from each way in which a law is represented. Nothing here knows a law class."""
