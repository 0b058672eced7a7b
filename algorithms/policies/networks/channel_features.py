"""What an antenna at each port would do to the channel. None of it knows an objective, and none of it has weights.

B counts observations, K receivers and P ports. A complex vector of K entries is a real one of 2 K, with the real parts
first, and the ports are the last axis.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from fas_env.envs.neural import observation as columns

RECEIVER_FEATURES = 5
_POOLED_FEATURES = 2 * RECEIVER_FEATURES + 7
PORT_FEATURES = _POOLED_FEATURES + 9
CONTEXT_FEATURES = RECEIVER_FEATURES + 9
LEVELS = _POOLED_FEATURES + RECEIVER_FEATURES + 1

_LEAST_NOISE = 1e-4  # Of a receiver's mean gain. Less noise hardly reorders the ports, and float32 could not follow it.
_PARTNERS = 12
_FAR = 1e3


class Features(NamedTuple):
    """The inputs of the network."""

    by_receiver: Tensor
    """(B, K, F, P): each receiver's rate at two loadings, gain, leakage and coherent gain, as logarithms."""
    by_port: Tensor
    """(B, G, P): those pooled over the receivers and taken from the best port's, then the geometry."""
    context: Tensor
    """(B, K, C): how each receiver stands, its role and weight, and how far the episode is."""
    levels: Tensor
    """(B, L): what the others were taken from. Only a critic needs it."""
    allowed: Tensor
    """(B, P)."""


class _State:
    """A batch of observations (B, P, columns), with the channel scaled to a mean gain of 1."""

    def __init__(self, observations: Tensor, padded: bool) -> None:
        rows = observations.mT
        channel, roles, weights = columns.receiver_columns(rows.shape[1])
        self.allowed, self.lifted_next = rows[:, columns.ALLOWED], rows[:, columns.LIFTED_NEXT]
        self.to_come, self.is_last = rows[:, columns.TO_COME, :1], rows[:, columns.IS_LAST, :1]
        self.positions = rows[:, columns.POSITION].contiguous()
        self.roles, self.weights = rows[:, roles, 0], rows[:, weights, 0]

        unscaled = rows[:, channel].contiguous()
        gains = _squares(unscaled)
        self.noise = 1 / (gains.mean(dim=(1, 2))[:, None] + 1e-12)
        self.channel, self.gains = unscaled * self.noise.sqrt()[..., None], gains.mul_(self.noise[..., None])
        self.mean_gains = self.gains.mean(dim=2) + 1e-9

        standing = rows[:, columns.STANDING]
        self.count = standing.sum(dim=1, keepdim=True)
        # Where fewer antennas stand than in other observations, `stands` is 0 for the rest.
        places = self.count + self.to_come if padded else self.count
        self.stands, self.ports = standing.topk(max(int(places.max()), 1))
        self.standing = _at(self.channel, self.ports) * self.stands[:, None]
        self.gram = _gram(self.standing)


@torch.no_grad()
def channel_features(observations: Tensor, padded: bool = False) -> Features:
    """The features of observations (B, P, columns) of the `neural` task, on their device.

    Those of a band, (B, F, P, columns), are the means over its subcarriers, as an objective's value is.
    If `padded`, the antennas that are to come take part in the sums as zeros, which changes only the rounding.
    """
    if observations.ndim == 3:
        return _at_one_frequency(observations, padded)
    each = _at_one_frequency(observations.flatten(0, 1), padded)
    *parts, allowed = (part.unflatten(0, observations.shape[:2]) for part in each)
    means = Features._make([*(part.mean(dim=1) for part in parts), allowed[:, 0]])
    _from_best(means.by_port[:, :_POOLED_FEATURES], means.allowed)
    return means


def _from_best(by_port: Tensor, allowed: Tensor) -> Tensor:
    """Shifts each feature in place so that the best allowed port has 1. Returns what that port had, (B, G)."""
    best = torch.add(by_port, (allowed[:, None] == 0).to(by_port.dtype), alpha=-_FAR).amax(dim=2)
    by_port -= best[..., None] - 1
    return best


def _at_one_frequency(observations: Tensor, padded: bool) -> Features:
    state = _State(observations, padded)
    inverses = _inverses(state)
    errors, determinants = _after_one_more(state.channel, inverses[:, :2])
    by_receiver = torch.stack([*errors.reciprocal().unbind(dim=1), *_gains_and_leakage(state)], dim=2).log_()
    means = by_receiver.mean(dim=3)
    level = means.mean(dim=1, keepdim=True)
    by_receiver -= level[..., None]

    pooled = [determinants.log_().mul_(1.5), _with_best_partner(state, inverses[:, 2])]
    by_port = torch.cat([*pooled, *_over_receivers(state, by_receiver, errors)], dim=1)
    best = _from_best(by_port, state.allowed)
    levels = torch.cat([best.clamp(-50, 50) / 4, level[:, 0], (1 / state.noise).log1p() / 2], dim=1)
    by_port = torch.cat([by_port, _geometry(state)], dim=1)
    return Features(by_receiver, by_port, _context(state, means, level), levels, state.allowed > 0)


def _inverses(state: _State) -> Tensor:
    """(H Hᴴ + loading)⁻¹ in three views, (B, 3, 2 K, 2 K). An antenna that is to come loads it as an average one would.

    The first view has the true noise, and the second much more. The third leaves out the antenna that moves next.
    """
    staying = 1 - state.lifted_next.gather(1, state.ports)
    grams = torch.stack([state.gram, state.gram, _gram(state.standing * staying[:, None])], dim=1)
    missing = torch.stack([state.to_come, state.to_come + 0.5, (state.to_come - 1).clamp_min(0)], dim=1)
    noise = torch.stack([state.noise, 2 * state.noise, state.noise], dim=1)
    loading = noise + (missing + _LEAST_NOISE) * state.mean_gains[:, None]
    grams.diagonal(dim1=2, dim2=3).add_(loading.repeat(1, 1, 2))
    return torch.linalg.inv_ex(grams).inverse.float()


def _after_one_more(channel: Tensor, inverses: Tensor) -> tuple[Tensor, Tensor]:
    """By Sherman and Morrison: the inverses' diagonals (B, V, K, P), and the factors (B, V, P) on the determinants."""
    solved = (inverses.flatten(1, 2) @ channel).unflatten(1, inverses.shape[1:3])
    factors = (solved * channel[:, None]).sum(dim=2, keepdim=True).clamp_min_(0).add_(1)
    before = inverses.diagonal(dim1=2, dim2=3).chunk(2, dim=2)[0][..., None]
    # The second term is a true lower bound, which rounding could otherwise cross.
    return torch.maximum(before * factors - _squares(solved), before).div_(factors), factors[:, :, 0]


def _with_best_partner(state: _State, inverse: Tensor) -> Tensor:
    """The gain in log det (B, 1, P) if the next antenna then takes the best of a few strong ports."""
    solved = inverse @ state.channel
    alone = (solved * state.channel).sum(dim=1, keepdim=True).clamp_min_(0).add_(1)
    # A decision's starts narrow the first antenna's ports, but not the second's.
    is_open = state.allowed + _FAR * state.lifted_next + (state.count == 0)
    partners = (alone[:, 0] * is_open).topk(min(_PARTNERS, alone.shape[2]), sorted=False).indices
    overlaps = _squares(_as_matrix(_at(state.channel, partners)).mT @ solved)
    together = overlaps.addcmul_(_at(alone, partners).mT, alone, value=-1).amin(dim=1, keepdim=True).neg_()
    has_partner = (state.to_come + state.lifted_next.sum(dim=1, keepdim=True)).clamp_max(1)
    return together.clamp_min_(1).log_().mul_(3 * has_partner[..., None])


def _gains_and_leakage(state: _State) -> tuple[Tensor, Tensor, Tensor]:
    """Each receiver's gain, its squared correlation with the others, and its gain from antennas that share a signal."""
    channel, own, receivers = state.channel, state.gains, state.gains.shape[1]
    across = state.gram.float()
    diagonal = across.diagonal(dim1=1, dim2=2)
    gains = own + (diagonal[:, :receivers] + (state.to_come + 0.05) * state.mean_gains)[..., None]
    diagonal.zero_()
    mixed = torch.add(*(across @ channel).mul_(channel).chunk(2, dim=1))
    leakage = (own.sum(dim=1, keepdim=True) - own).mul_(own).add_(mixed, alpha=2)
    leakage += across[:, :receivers].square().sum(dim=2, keepdim=True)
    leakage = leakage.div_(gains).div_(gains.sum(dim=1, keepdim=True)).clamp_min_(0).add_(0.01)
    coherent = _squares(channel + state.standing.sum(dim=2, keepdim=True)).div_(state.mean_gains[..., None])
    return gains, leakage, coherent.add_(0.3)


def _over_receivers(state: _State, by_receiver: Tensor, errors: Tensor) -> list[Tensor]:
    """Weighted sums over role 0 and over the other roles, then for role 0 the mean error and the weakest receiver."""
    is_first = (state.roles == 0).float()
    shares = torch.stack([is_first, 1 - is_first], dim=1) * state.weights[:, None]
    sums = (shares @ by_receiver.flatten(2)).view(len(shares), 2 * RECEIVER_FEATURES, -1)
    balanced = (errors * is_first[:, None, :, None]).sum(dim=2).log_().mul_(-0.7 * is_first.sum(dim=1)[:, None, None])
    weakest = (by_receiver[:, :, 0:3:2] + _FAR * (1 - is_first)[..., None, None]).amin(dim=1).mul_(2)
    return [sums, balanced, weakest]


def _geometry(state: _State) -> Tensor:
    """Each port's place, what it adds to the antennas' spread along each axis and in all, and the nearest antenna."""
    positions, stands, count = state.positions, state.stands[:, None], state.count[..., None]
    standing = _at(positions, state.ports)
    centre = (standing * stands).sum(dim=2, keepdim=True) / count.clamp_min(1)
    deviations, offsets = (standing - centre) * stands, (positions - centre) * (count.sqrt() / (count + 1))
    covariance = deviations @ deviations.mT / (count + 1)
    variances = covariance.diagonal(dim1=1, dim2=2)
    variances += 0.02 + 0.1 * state.to_come / (state.count + 1 + state.to_come)
    in_all = (torch.linalg.inv_ex(covariance).inverse @ offsets).mul_(offsets).sum(dim=1, keepdim=True)
    spreads = torch.cat([offsets.square() / variances[..., None], in_all], dim=1).add_(1).log_()
    radii = positions.square().sum(dim=1, keepdim=True)
    beyond = (standing.square().sum(dim=1, keepdim=True) + _FAR * (1 - stands)).mT
    nearest = torch.baddbmm(beyond, standing.mT, positions, alpha=-2).amin(dim=1, keepdim=True).add_(radii)
    geometry = torch.cat([positions, radii, spreads, nearest.clamp_(1e-3, 4).sqrt_()], dim=1)
    return geometry.sub_(geometry.mean(dim=2, keepdim=True))


def _context(state: _State, means: Tensor, level: Tensor) -> Tensor:
    """All of it is bounded, so that it means the same with other numbers of antennas and receivers."""
    log_gains, to_come = state.mean_gains.log(), state.to_come
    own = [
        ((log_gains - log_gains.mean(dim=1, keepdim=True)) / 2).tanh(),
        2 * (state.noise * (-means[..., 0]).exp()).clamp_max(1),
        state.weights.clamp_max(4) - 1,
        (state.roles == 1).float(),
        (state.roles == 2).float(),
        (state.roles > 2).float(),
    ]
    shared = [to_come.clamp_max(1), to_come / (state.count + 1 + to_come), state.is_last]
    return torch.cat([(means - level).tanh(), torch.stack(torch.broadcast_tensors(*own, *shared), dim=2)], dim=2)


def _squares(vectors: Tensor) -> Tensor:
    """Squared magnitudes (..., K, P) of (..., 2 K, P)."""
    real, imaginary = vectors.chunk(2, dim=-2)
    return (real * real).addcmul_(imaginary, imaginary)


def _as_matrix(vectors: Tensor) -> Tensor:
    """The real matrix (B, 2 K, 2 M) that acts as the complex one with these columns (B, 2 K, M)."""
    real, imaginary = vectors.chunk(2, dim=1)
    return torch.cat([vectors, torch.cat([-imaginary, real], dim=1)], dim=2)


def _gram(vectors: Tensor) -> Tensor:
    matrix = _as_matrix(vectors).double()
    return matrix @ matrix.mT


def _at(rows: Tensor, ports: Tensor) -> Tensor:
    """The columns (B, R, M) of `rows` (B, R, P) that `ports` (B, M) name."""
    return rows.gather(2, ports[:, None].expand(-1, rows.shape[1], -1))
