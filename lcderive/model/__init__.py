"""What users describe: expressions, laws, models and their files. Nothing here solves."""
