"""`pytest --screen-traces DIR`: a page for each failed test, on which to step through what its terminals did."""
