import torch

# The suite runs in several processes, and its tensors are small.
torch.set_num_threads(1)
