"""Puts linked views on one canvas: as flat tiles, or as seen by a turning camera."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..._types import Array
from .._views import with_channels
from .features import transformed, translation
from .layout import Layout, Projected, Shape, Shifted
from .view_matches import Link

_MOST_POINTS = 150
# A view that grows more than this in area was placed wrongly.
_MOST_GROWTH = 30


class Layer(NamedTuple):
    """A view on the canvas. Outside `valid`, its pixels mirror those inside."""

    pixels: Array
    valid: Array
    top: int
    left: int

    @property
    def window(self) -> tuple[slice, slice]:
        height, width = self.valid.shape
        return slice(self.top, self.top + height), slice(self.left, self.left + width)

    def within(self, other: "Layer") -> tuple[slice, slice]:
        """Return the part of this layer's rectangle that lies in the other's."""
        rows, columns = (
            slice(max(theirs.start - ours.start, 0), max(theirs.stop - ours.start, 0))
            for ours, theirs in zip(self.window, other.window, strict=True)
        )
        return rows, columns

    def reduced(self, factor: int) -> "Layer":
        """Average squares of pixels, on a grid that starts at the canvas's corner."""
        if factor == 1:
            return self
        top, left = self.top % factor, self.left % factor
        bottom, right = (-span.stop % factor for span in self.window)
        pixels = cv2.copyMakeBorder(self.pixels, top, bottom, left, right, cv2.BORDER_REFLECT)
        size = pixels.shape[1] // factor, pixels.shape[0] // factor
        pixels = with_channels(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA))
        centres = np.s_[factor // 2 :: factor, factor // 2 :: factor]
        valid = np.pad(self.valid, ((top, bottom), (left, right)))[centres].copy()
        return Layer(pixels, valid, self.top // factor, self.left // factor)

    def pieces(self, margin: int) -> list["Layer"]:
        """Cut out what is valid. A view where a full turn's ends meet is two pieces, far apart."""
        rows, columns = (np.flatnonzero(self.valid.any(axis=axis)) for axis in (1, 0))
        pieces = []
        for run in np.split(columns, np.flatnonzero(np.diff(columns) > 2 * margin + 1) + 1):
            if run.size:
                top, left = max(int(rows[0]) - margin, 0), max(int(run[0]) - margin, 0)
                part = np.s_[top : rows[-1] + 1 + margin, left : run[-1] + 1 + margin]
                pixels, valid = self.pixels[part], self.valid[part]
                pieces.append(Layer(pixels, valid, self.top + top, self.left + left))
        return pieces

    def shared_with(self, other: "Layer") -> Array:
        return self.valid[self.within(other)] & other.valid[other.within(self)]


def canvas_of(layers: Sequence[Layer]) -> tuple[int, int]:
    return max(x.window[0].stop for x in layers), max(x.window[1].stop for x in layers)


def from_the_corner(layers: Sequence[Layer]) -> list[Layer]:
    top, left = min(x.top for x in layers), min(x.left for x in layers)
    return [x._replace(top=x.top - top, left=x.left - left) for x in layers]


class Placement(NamedTuple):
    """Where views lie, and a function that puts one, given by index, on the canvas."""

    layout: Layout
    warp: Callable[[int, Array], Layer]


def at_offsets(shapes: Sequence[Shape], offsets: Array) -> Placement:
    whole = np.rint(offsets - offsets[0]).astype(int)
    shifts = [translation(column, row) for row, column in offsets - offsets[0]]
    return Placement(Shifted(shapes, whole), lambda i, view: _laid_flat(view, shifts[i], 0))


def place(shapes: Sequence[Shape], links: Sequence[Link], motion: str) -> Placement:
    """Place views, all of which the links must join."""
    matrices = _similarities(len(shapes), links)
    misfit = [
        np.linalg.norm(
            transformed(matrices[i], ours) - transformed(matrices[j], theirs), axis=1
        ).mean()
        for i, j, ours, theirs, _ in links
    ]
    fits = all(
        error < 1.3 * _least_misfit(link) + 0.2 * link.grain
        for error, link in zip(misfit, links, strict=True)
    )
    if motion == "rotation" or (motion == "auto" and not fits):
        if placement := _on_a_sphere(shapes, links):
            return placement
        if motion == "rotation":
            raise ValueError("the views do not fit a turning camera; pass motion='flat' or 'auto'")
    tolerance = 0.4 * min(link.grain for link in links)
    return Placement(
        Projected(shapes, matrices, flat=True),
        lambda i, view: _laid_flat(view, matrices[i], tolerance),
    )


def _least_misfit(link: Link) -> float:
    matrix, _ = cv2.findHomography(link.ours, link.theirs)
    if matrix is None:
        return np.inf
    return float(np.linalg.norm(transformed(matrix, link.ours) - link.theirs, axis=1).mean())


def _similarities(count: int, links: Sequence[Link]) -> list[Array]:
    """Fit each view's shift, turn and zoom to all links at once, around a central view.

    As complex numbers these are z -> a z + b, so the fit is linear.
    """
    normal = np.zeros((2 * count, 2 * count), complex)
    for i, j, ours, theirs, _ in links:
        ones = np.ones(len(ours))
        rows = np.stack([ours @ [1, 1j], ones, -(theirs @ [1, 1j]), -ones], axis=1)
        unknowns = [2 * i, 2 * i + 1, 2 * j, 2 * j + 1]
        normal[np.ix_(unknowns, unknowns)] += rows.conj().T @ rows
    anchor = int(np.argmax(np.bincount([view for link in links for view in link[:2]])))
    free = np.arange(2 * count) // 2 != anchor
    solution = np.zeros(2 * count, complex)
    solution[2 * anchor] = 1
    solution[free] = np.linalg.solve(normal[np.ix_(free, free)], -normal[free, 2 * anchor])
    return [
        np.array([[a.real, -a.imag, b.real], [a.imag, a.real, b.imag], [0, 0, 1]])
        for a, b in solution.reshape(-1, 2)
    ]


def _laid_flat(view: Array, matrix: Array, tolerance: float) -> Layer:
    height, width = view.shape[:2]
    corners = np.array([[0, 0], [width - 1, 0], [0, height - 1], [width - 1, height - 1]])
    moved = transformed(matrix, corners)
    shift = np.rint((moved - corners).mean(axis=0))
    if np.abs(moved - corners - shift).max() <= tolerance:  # Then spare it the resampling.
        return Layer(view, np.ones((height, width), bool), int(shift[1]), int(shift[0]))
    start = np.rint(moved.min(axis=0)).astype(int)
    size = np.rint(moved.max(axis=0)).astype(int) - start + 1
    local = (translation(*-start) @ matrix)[:2]
    pixels = cv2.warpAffine(view, local, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    valid = cv2.warpAffine(np.ones((height, width), np.uint8), local, size, flags=cv2.INTER_NEAREST)
    return Layer(with_channels(pixels), valid.view(bool), int(start[1]), int(start[0]))


def _no_features() -> Any:
    """Return an empty ImageFeatures. One from its constructor crashes OpenCV 4.10 to 4.12."""
    blank = np.zeros((8, 8), np.uint8)
    return cv2.detail.computeImageFeatures2(cv2.SIFT_create(), blank)


def _cameras(shapes: Sequence[Shape], links: Sequence[Link]) -> Any:
    """Describe the links as OpenCV's stitching does, and let it estimate the cameras."""
    features = [_no_features() for _ in shapes]
    points: list[list[Any]] = [[] for _ in shapes]
    matches = [cv2.detail.MatchesInfo() for _ in range(len(shapes) ** 2)]
    centres = [np.divide(shape[::-1], 2) for shape in shapes]
    for i, j, ours, theirs, _ in links:
        few = slice(None, None, -(-len(ours) // _MOST_POINTS))
        shared = {i: ours[few], j: theirs[few]}
        for a, b in ((i, j), (j, i)):
            info = matches[a * len(shapes) + b]
            info.src_img_idx, info.dst_img_idx, info.confidence = a, b, 2.0
            info.num_inliers = count = len(shared[a])
            info.matches = [
                cv2.DMatch(len(points[a]) + n, len(points[b]) + n, 0) for n in range(count)
            ]
            info.inliers_mask = np.ones(count, np.uint8)
            info.H = cv2.findHomography(shared[a] - centres[a], shared[b] - centres[b])[0]
        for view, found in shared.items():
            points[view] += [cv2.KeyPoint(x, y, 1) for x, y in found]
    for i, feature in enumerate(features):
        feature.img_idx, feature.img_size, feature.keypoints = i, shapes[i][::-1], points[i]

    found, cameras = cv2.detail.HomographyBasedEstimator().apply(features, matches, None)
    for camera in cameras if found else ():
        camera.R = camera.R.astype(np.float32)
    if found:
        found, cameras = cv2.detail.BundleAdjusterRay().apply(features, matches, cameras)
    return cameras if found and all(camera.focal > 0 for camera in cameras) else None


def _on_a_sphere(shapes: Sequence[Shape], links: Sequence[Link]) -> Placement | None:
    try:
        cameras = _cameras(shapes, links)
    except cv2.error:
        return None
    if cameras is None:
        return None
    rotations = [camera.R for camera in cameras]
    across, down = np.ptp([rotation[:2, 2] for rotation in rotations], axis=0)
    if across > 2 * down:  # Level the horizon of a row of views.
        rotations = cv2.detail.waveCorrect(rotations, cv2.detail.WAVE_CORRECT_HORIZ)
    warper = cv2.PyRotationWarper("spherical", float(np.median([c.focal for c in cameras])))
    lenses = [camera.K().astype(np.float32) for camera in cameras]
    poses = list(zip([shape[::-1] for shape in shapes], lenses, rotations, strict=True))
    boxes = [warper.warpRoi(*pose) for pose in poses]
    if not all(0 < prod(box[2:]) < _MOST_GROWTH * max(map(prod, shapes)) for box in boxes):
        return None

    def warp(i: int, view: Array) -> Layer:
        _, x, y = warper.buildMaps(*poses[i], None, None)
        pixels = cv2.remap(view, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        valid = cv2.remap(np.ones(view.shape[:2], np.uint8), x, y, cv2.INTER_NEAREST)
        return Layer(with_channels(pixels), valid.view(bool), boxes[i][1], boxes[i][0])

    rays = [rotation @ np.linalg.inv(lens.astype(float)) for _, lens, rotation in poses]
    return Placement(Projected(shapes, rays, flat=False), warp)
