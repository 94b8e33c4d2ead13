"""Files of faults and ruptures."""
