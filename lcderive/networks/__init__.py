"""Networks of stations whose stationary law has product form."""
