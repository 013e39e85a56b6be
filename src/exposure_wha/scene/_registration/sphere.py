"""Places the views of a turning camera on a sphere, with OpenCV's stitching classes."""

from collections.abc import Sequence
from math import ceil, prod
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..._types import Array
from .._views import with_channel_axis
from .layer import Layer, Placement
from .layout import ProjectedLayout, Shape
from .view_matches import ViewMatch

# Points of one match that bundle adjustment gets. Its time grows with them.
_MOST_POINTS = 150
# OpenCV ignores a pair of views unless its confidence is over 1.
_CONFIDENT = 2.0
# Views that sweep this many times as far across as down are a row, which has a horizon.
_ROW_ASPECT = 2
# A view that grows more than this in area was placed wrongly.
_MOST_GROWTH = 30


class _Pose(NamedTuple):
    """A view's camera, as the arguments that OpenCV's warper takes."""

    size: tuple[int, ...]
    intrinsics: Array
    rotation: Array


class _Rectangle(NamedTuple):
    """OpenCV's rectangle."""

    left: int
    top: int
    width: int
    height: int


def place_on_a_sphere(shapes: Sequence[Shape], matches: Sequence[ViewMatch]) -> Placement | None:
    """Return the views' spherical projection, or None if no turning camera fits them."""
    try:
        cameras = _estimate_cameras(shapes, matches)
    except cv2.error:
        return None
    if cameras is None:
        return None

    poses = []
    for shape, camera, rotation in zip(shapes, cameras, _upright_rotations(cameras), strict=True):
        poses.append(_Pose(shape[::-1], camera.K().astype(np.float32), rotation))
    focal_length = float(np.median([camera.focal for camera in cameras]))
    warper = cv2.PyRotationWarper("spherical", focal_length)

    boxes = [_Rectangle(*warper.warpRoi(*pose)) for pose in poses]
    most_area = _MOST_GROWTH * max(prod(shape) for shape in shapes)
    if not all(0 < box.width * box.height < most_area for box in boxes):
        return None

    def to_layer(index: int, view: Array) -> Layer:
        _, x, y = warper.buildMaps(*poses[index], None, None)
        pixels = cv2.remap(view, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        valid = cv2.remap(np.ones(view.shape[:2], np.uint8), x, y, cv2.INTER_NEAREST)
        box = boxes[index]
        return Layer(with_channel_axis(pixels), valid.view(bool), box.top, box.left)

    to_rays = [pose.rotation @ np.linalg.inv(pose.intrinsics.astype(float)) for pose in poses]
    return Placement(ProjectedLayout(shapes, to_rays, on_a_plane=False), to_layer)


def _upright_rotations(cameras: Any) -> Sequence[Array]:
    """Return the cameras' rotations, with the horizon straightened if they form a row."""
    rotations = [camera.R for camera in cameras]
    optical_axes = [rotation[:2, 2] for rotation in rotations]
    sweep_across, sweep_down = np.ptp(optical_axes, axis=0)
    if sweep_across > _ROW_ASPECT * sweep_down:
        return cv2.detail.waveCorrect(rotations, cv2.detail.WAVE_CORRECT_HORIZ)
    return rotations


def _estimate_cameras(shapes: Sequence[Shape], matches: Sequence[ViewMatch]) -> Any:
    """Return OpenCV's CameraParams for each view after bundle adjustment, or None if it fails."""
    features, pairwise = _as_opencv_matches(shapes, matches)
    succeeded, cameras = cv2.detail.HomographyBasedEstimator().apply(features, pairwise, None)
    if not succeeded:
        return None
    for camera in cameras:
        camera.R = camera.R.astype(np.float32)
    succeeded, cameras = cv2.detail.BundleAdjusterRay().apply(features, pairwise, cameras)
    if succeeded and all(camera.focal > 0 for camera in cameras):
        return cameras
    return None


def _as_opencv_matches(
    shapes: Sequence[Shape], matches: Sequence[ViewMatch]
) -> tuple[list[Any], list[Any]]:
    """Return an ImageFeatures for each view, and a MatchesInfo for each ordered pair of views."""
    n_views = len(shapes)
    centres = [np.divide(shape[::-1], 2) for shape in shapes]
    keypoints: list[list[Any]] = [[] for _ in shapes]
    pairwise = [cv2.detail.MatchesInfo() for _ in range(n_views**2)]

    for match in matches:
        stride = ceil(match.points.n_points / _MOST_POINTS)
        kept = match.points.select(np.s_[::stride])
        points = {match.first: kept.first, match.second: kept.second}
        for source, target in ((match.first, match.second), (match.second, match.first)):
            info = pairwise[source * n_views + target]
            info.src_img_idx = source
            info.dst_img_idx = target
            info.confidence = _CONFIDENT
            info.num_inliers = kept.n_points
            info.inliers_mask = np.ones(kept.n_points, np.uint8)
            # This match's points will follow those that each view has so far.
            info.matches = [
                cv2.DMatch(len(keypoints[source]) + i, len(keypoints[target]) + i, 0)
                for i in range(kept.n_points)
            ]
            homography, _ = cv2.findHomography(
                points[source] - centres[source], points[target] - centres[target]
            )
            info.H = homography
        for view, view_points in points.items():
            keypoints[view] += [cv2.KeyPoint(x, y, 1) for x, y in view_points]

    features = []
    for index, shape in enumerate(shapes):
        view_features = _empty_features()
        view_features.img_idx = index
        view_features.img_size = shape[::-1]
        view_features.keypoints = keypoints[index]
        features.append(view_features)
    return features, pairwise


def _empty_features() -> Any:
    """Return an empty ImageFeatures. One from its constructor crashes OpenCV 4.10 to 4.12."""
    blank = np.zeros((8, 8), np.uint8)
    return cv2.detail.computeImageFeatures2(cv2.SIFT_create(), blank)
