"""A chain of triangles that encloses a unit's curves, and tightens where a solution strays from them.

Between two break points a curve is convex or concave, so it lies in the triangle of its chord and its two tangents.
A soft break point adds a tangent. A hard one also has a binary variable, which makes the chords on either side count.
"""

import numpy as np

from multicarrier.methods.part_load.subproblems import Rows, Unit

FIRST_SEGMENTS = 4
NEAREST = 1e-7  # the least distance between break points
STRAY = 2e-9  # a share further than this from its curve is off it


class Envelope:
    """The break points of one unit at each of its steps, sorted by `site` (the step's place) and then by `load`."""

    def __init__(self, unit: Unit) -> None:
        self.unit = unit
        part_load, sites = unit.part_load, len(unit.steps)
        loads = (
            np.linspace(part_load.least, 1.0, FIRST_SEGMENTS + 1)
            if part_load.least < 1 - 1e-5
            else np.r_[part_load.least, 1.0]
        )
        self.site, self.load = np.repeat(np.arange(sites), len(loads)), np.tile(loads, sites)
        self.hard = np.zeros(len(self.load), dtype=bool)
        for load in part_load.inflections:
            self._insert(np.arange(sites), np.full(sites, load), np.ones(sites, dtype=bool))

    def extend(self, added: Rows) -> np.ndarray:
        """Add the variables and rows that keep the unit in its triangles. Return the new binary columns."""
        unit, sites = self.unit, len(self.unit.steps)
        inner = self.site[1:] == self.site[:-1]
        left = np.flatnonzero(inner)  # the point at which each segment starts
        site, low, high = self.site[left], self.load[left], self.load[left + 1]
        first, last = np.r_[True, site[1:] != site[:-1]], np.r_[site[1:] != site[:-1], True]

        # on = entered₁ ≥ filled₁ ≥ entered₂ ≥ filled₂ ≥ … ≥ 0
        filled = added.columns(np.ones(len(site)))
        entered = unit.on[site]
        entered[~first] = added.columns(np.ones((~first).sum()))
        passed = entered[~first]  # for each segment but a site's last, whether the next is entered

        # load = least × on + Σ filled × width
        rows = added.rows(sites, equal=True)
        added.add(rows, unit.load, -1.0)
        added.add(rows, unit.on, unit.part_load.least)
        added.add(rows[site], filled, high - low)

        for curve, share in zip(unit.part_load.curves, unit.shares, strict=True):
            rise = curve.share(high) - curve.share(low)
            apex, height = _apex(curve.slope(low) * (high - low) - rise, rise - curve.slope(high) * (high - low))
            bulge = added.columns(np.ones(len(site)))
            # share = curve(least) × on + Σ (filled × rise + bulge × height)
            rows = added.rows(sites, equal=True)
            added.add(rows, share, -1.0)
            added.add(rows, unit.on, curve.share(unit.part_load.least))
            added.add(rows[site], filled, rise)
            added.add(rows[site], bulge, height)
            # (1 − apex) × bulge ≤ entered − filled
            rows = added.rows(len(site), equal=False)
            added.add(rows, entered, 1.0)
            added.add(rows, filled, -1.0)
            added.add(rows, bulge, apex - 1)
            # apex × bulge ≤ filled − next entered
            rows = added.rows(len(site), equal=False)
            added.add(rows, filled, 1.0)
            added.add(rows[~last], passed, -1.0)
            added.add(rows, bulge, -apex)
        return entered[~first & self.hard[left]]

    def tighten(self, relaxed: np.ndarray, best: np.ndarray | None) -> bool:
        """Cut off the relaxed solution, and make the envelope exact at the best true one. Tell if anything changed."""
        unit = self.unit
        error, load = relaxed[unit.shares] - unit.on_curves(relaxed), unit.working_load(relaxed)
        off = (np.abs(error) > STRAY) & (relaxed[unit.on] > 0.5)
        near = np.clip([load - 1e-4, load + 1e-4], unit.part_load.least, 1.0)
        convex = np.array([np.diff(curve.slope(near), axis=0)[0] > 0 for curve in unit.part_load.curves])
        # A tangent cannot cut off a point above a convex curve or below a concave one.
        hard = (off & (convex == (error > 0))).any(axis=0)
        sites = np.flatnonzero(off.any(axis=0))
        changed = self._insert(sites, load[sites], hard[sites])
        if not changed:  # the point is a soft break point already
            changed = self._insert(sites, load[sites], np.ones(len(sites), dtype=bool))
        if best is not None:
            self._insert(sites, unit.working_load(best)[sites], hard[sites])
        return changed

    def _insert(self, sites: np.ndarray, loads: np.ndarray, hard: np.ndarray) -> bool:
        """Add at most one break point a site. One that all but coincides with an old one can only harden that."""
        keys, wanted = 2.0 * self.site + self.load, 2.0 * sites + loads
        place = np.clip(np.searchsorted(keys, wanted), 1, len(keys) - 1)
        nearest = np.where(wanted - keys[place - 1] < keys[place] - wanted, place - 1, place)
        new = np.abs(self.load[nearest] - loads) > NEAREST
        hardened = nearest[~new & hard & ~self.hard[nearest]]
        self.hard[hardened] = True
        self.site = np.insert(self.site, place[new], sites[new])
        self.load = np.insert(self.load, place[new], loads[new])
        self.hard = np.insert(self.hard, place[new], hard[new])
        return bool(new.any() or len(hardened))


def _apex(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where along its segment the tangents meet, and how far above the chord.

    `start` and `end` are how far each tangent is above the chord at the segment's other end.
    """
    bent = start * end > 0
    apex = np.where(bent, end / np.where(bent, start + end, 1.0), 0.5)
    return apex, np.where(bent, start * apex, 0.0)
