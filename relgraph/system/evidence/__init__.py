"""One module for each kind of evidence: its record, and how an `add_` call becomes one."""
