"""The harness behind speed.py, and each study as it is written by hand in each peer."""
