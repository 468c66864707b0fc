"""From a system to a Pyro model: the only place where a formula is written.

Tensors have any batch dimensions first (draws, particles), and things of one kind last.
"""
