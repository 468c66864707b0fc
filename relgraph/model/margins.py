"""The formulas of measured margins (Anderson-Cook et al. 2005, section 2.3)."""

import torch
from torch import Tensor

from relgraph.model.chance import Chance


def working_probit(mean: Tensor, threshold: Tensor, spread: Tensor, softness: Tensor) -> Tensor:
    """Φ of this is the chance of working, for margins that are Normal(mean, spread).

    It is the surrogacy integral of equation 2, in the closed form of equations 3 and 4. With no
    spread it is equation 2 itself.
    """
    return (mean - threshold) / (spread**2 + softness**2).sqrt()


def change_after(probit: Tensor, step: Tensor) -> Tensor:
    """The change in a reliability Φ(probit), when its probit moves by `step`."""
    before, after = Chance.from_probit(probit), Chance.from_probit(probit + step)
    return torch.where(
        probit > 0, before.log_f.exp() - after.log_f.exp(), after.log_r.exp() - before.log_r.exp()
    )
