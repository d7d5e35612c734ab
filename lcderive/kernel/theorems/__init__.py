"""The results that derivations invoke and the checker does not prove. Each writes its own statement."""
