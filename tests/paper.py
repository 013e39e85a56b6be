"""The paper's equations, letter by letter, in exact fractions. It shares no product code."""

from fractions import Fraction
from itertools import combinations


def mapping_function(Z_i, Z_j, levels=256):
    """Return Lambda at every level, for two equally long lists of pixels."""
    H_i = [Z_i.count(z) for z in range(levels)]
    H_j = [Z_j.count(z) for z in range(levels)]

    def C_i(z):
        return sum(H_i[k] for k in range(z + 1))

    def C_j(z):
        return sum(H_j[k] for k in range(z + 1))

    def psi(z):
        if z == -1 or C_i(z) == 0:
            return 0
        return next(k for k in range(levels) if C_j(k - 1) < C_i(z) <= C_j(k))

    def H_hat(z, k, first, last):
        if first == last:
            return H_i[z]
        if k == first:
            return C_j(k) - C_i(z - 1)
        if k == last:
            return C_i(z) - C_j(k - 1)
        return H_j[k]

    occupied = {}
    for z in range(levels):
        if H_i[z] != 0:
            first, last = psi(z - 1), psi(z)
            occupied[z] = sum(
                Fraction(H_hat(z, k, first, last), H_i[z]) * k for k in range(first, last + 1)
            )

    def filled(z):
        sign = 1 if min(occupied) < z < max(occupied) else -1
        z1, z2 = min(
            (
                pair
                for pair in combinations(occupied, 2)
                if sign * (z - pair[0]) * (z - pair[1]) < 0
            ),
            key=lambda pair: abs(z - pair[0]) + abs(z - pair[1]),
        )
        return (z - z1) * (occupied[z1] - occupied[z2]) / (z1 - z2) + occupied[z1]

    return [occupied[z] if z in occupied else filled(z) for z in range(levels)]


def rank_means(image, reference):
    """Line both lists up at a common length and average: {level: exact mean}."""
    ours = sorted(image * len(reference))
    theirs = sorted(map(Fraction, reference * len(image)))
    return {
        level: sum(theirs[ours.index(level) :][: ours.count(level)]) / ours.count(level)
        for level in set(image)
    }
