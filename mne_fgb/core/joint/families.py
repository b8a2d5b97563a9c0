"""Which electrodes share a time course, and what each is offered by the others."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._types import Floats
from ..refit.constants import FAINT
from .templates import Candidates, Delays, Member, Template, weigh_templates

_MAX_PASSES = 5
# A false positive counts as this many false negatives, so that zero curves stay zero.
_CAUTION = 2.0
# At this z a separate curve's error is about as large as real members' differences.
_CLEAR_Z = 6.0


@dataclass(frozen=True)
class Borrowed:
    """What an electrode takes from the others, in spline coefficients.

    Attributes
    ----------
    own : float
        The weight of its separate curve, given that it has an effect.
    gamma : ndarray, shape (n_basis,)
        The mean curve if it follows a template.
    kept : ndarray of bool, shape (n_basis,)
        Where an effect is more likely than not.
    """

    own: float
    gamma: Floats
    kept: np.ndarray


class Families:
    """The partition of the electrodes, found by iterated conditional modes.

    Parameters
    ----------
    members : list of Member
        The electrodes' separate fits of one term.
    delays : Delays
        The delays that a member may have.
    correlation : ndarray, shape (n_members, n_members)
        That of the electrodes' noise. Electrodes that share their noise agree by
        chance, so they make up fewer independent members.
    """

    def __init__(
        self, members: list[Member], delays: Delays, correlation: Floats
    ) -> None:
        self._members, self._delays, self._correlation = members, delays, correlation
        self._fitted = np.array([member.gamma.any() for member in members])
        # A family's label is the index of its first electrode, and -1 means no effect.
        self._family = np.where(self._fitted, np.arange(len(members)), -1)
        self._aligned = np.array([member.gamma for member in members])
        self._z = np.array([member.z(member.gamma) for member in members])
        order = np.argsort([-member.log_evidence for member in members], kind="stable")
        for _ in range(_MAX_PASSES):
            before = self._family[:, None] == self._family
            for index in order:
                self._move(index)
            if np.array_equal(before, self._family[:, None] == self._family):
                break

    def borrowed(self, index: int) -> Borrowed | None:
        """Return what an electrode borrows, or None if its separate fit stands."""
        names, candidates, alone = self._offers(index)
        if candidates is None:
            return None
        total = np.logaddexp(alone, special.logsumexp(candidates.log_weights))
        # A template lacks the electrode's own share of its family's mean. Without
        # that, the members of a pair would swap their curves.
        precisions = self._precisions()
        precisions[index], mine = 0, precisions[index]
        others = np.array([precisions[self._family == name].sum() for name in names])
        offered = np.exp(candidates.log_weights - total)
        weights = (offered * (others / (others + mine))[:, None, None]).ravel()
        if weights.sum() < 1e-3:
            return None
        member = self._members[index]
        curves = candidates.curves.reshape(len(weights), -1)
        gamma = weights @ curves / weights.sum()
        own = float(1 - weights.sum()) * self._fitted[index]
        sign = np.sign(own * member.gamma + (1 - own) * gamma)
        visible = curves * sign > FAINT * np.abs(curves).max(axis=1, keepdims=True)
        kept = weights @ visible + own * (member.gamma * sign > 0) >= 0.5
        if member.anchor is not None:
            kept[member.anchor] = True
        return Borrowed(own, gamma, kept) if kept.any() else None

    def _move(self, index: int) -> None:
        """Put an electrode where it is most probable, given all the others."""
        names, candidates, alone = self._offers(index)
        member = self._members[index]
        if candidates is not None:
            each = special.logsumexp(candidates.log_weights, axis=(1, 2))
            if each.max() > alone:
                best = int(each.argmax())
                weights = special.softmax(candidates.log_weights[best])
                side = int(weights.sum(axis=0).argmax())
                delay = np.average(self._delays.values, weights=weights[:, side])
                sign = 1 - 2 * side
                self._aligned[index] = sign * self._delays.undo(member.gamma, delay)
                curve = weights[:, side] @ candidates.curves[best, :, side]
                self._z[index] = sign * member.z(curve / weights[:, side].sum())
                self._family[index] = names[best]
                return
        self._family[index] = self._family.max() + 1 if self._fitted[index] else -1
        self._aligned[index], self._z[index] = member.gamma, member.z(member.gamma)

    def _offers(self, index: int) -> tuple[list[int], Candidates | None, float]:
        """Return the families, their candidates, and the log weight of taking none."""
        member, family = self._members[index], self._family.copy()
        family[index] = -2
        alone = member.log_evidence  # with the prior weight of a family of one
        if not self._fitted[index]:
            alone = np.log(_CAUTION * (1 + np.sum(family == -1)))
        names = np.unique(family[self._fitted & (family >= 0)]).tolist()
        if not names:
            return names, None, alone
        templates = [self._template(family == name, index) for name in names]
        return names, weigh_templates(member, templates, self._delays), alone

    def _precisions(self) -> Floats:
        """Return each separate curve's weight in the mean of its family."""
        return self._fitted / (1 + (_CLEAR_Z / np.maximum(np.abs(self._z), 1e-3)) ** 2)

    def _template(self, within: np.ndarray, index: int) -> Template:
        """Return a family's mean curve, and its weight for one electrode."""
        curves = self._aligned[within]
        units = curves / (np.linalg.norm(curves, axis=1, keepdims=True) + 1e-300)
        signs, count = np.sign(self._z[within]), np.sum(within)
        # Kish's effective number of members, less the noise that the electrode shares.
        total = max(signs @ self._correlation[np.ix_(within, within)] @ signs, count)
        shared = (signs @ self._correlation[within, index]) ** 2 / total
        return Template(
            curve=self._precisions()[within] @ units,
            weight=count**2 / total * max(1 - shared, 1e-3),
            inverted=(np.sum(signs < 0) + 0.5) / (count + 1),
            z=np.median(np.abs(self._z[within])),
        )
