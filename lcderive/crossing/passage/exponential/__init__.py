"""Courses with constant rates and tails of exponential type, whose equations are linear ODEs on each band."""
