"""Made the pickles in saved/, each with its release's own source. Never regenerate them.

PYTHONPATH=CHECKOUT_OF_958057d/src python make_pickles.py 1
PYTHONPATH=CHECKOUT_OF_fc533ed/src python make_pickles.py 2
"""

import lzma
import pickle
import sys
from pathlib import Path

import numpy as np

import exposure_wha as wha
from exposure_wha import Histogram, estimate_mapping

SAVED = Path(__file__).parent / "saved"
RGB = {"channel_axis": -1}


def noise(dtype, seed, shape=(3, 8, 3)):
    # Unlike the newer generators, this one gives the same numbers in every numpy.
    values = np.random.RandomState(seed).random_sample(shape) ** (1 + seed % 2)
    white = 1 if np.dtype(dtype).kind in "fb" else np.iinfo(dtype).max
    return values > 0.5 if dtype == "?" else (values * white).astype(dtype)


def histograms(release):
    made = {x: Histogram.from_image(noise(x, 0), **RGB) for x in ("?", "u1", "i2", "u2", "f4")}
    made["grey"] = Histogram.from_image(noise("f8", 0))
    made["grey as RGB"] = Histogram.from_image(noise("u2", 0, (24, 1)).repeat(3, 1), **RGB)
    made["empty"] = Histogram.from_image(noise("u2", 0)[:0], **RGB)
    made["pooled"] = made["u1"] + made["f4"]
    made["stack"] = Histogram.from_stack(noise("u1", 0), **RGB)
    made["masked stack"] = Histogram.from_stack(noise("u2", 0), mask=noise("?", 2), **RGB)
    if release > 1:
        made["joint"] = Histogram.from_image(noise("u1", 0), cross_channel=True, **RGB)
        made["rescaled"] = wha.rescale_reference(Histogram.from_image(np.uint8([0, 9])), "u2")
    return made


def summary():
    import dask.array as da

    return Histogram.from_image(da.arange(1 << 18, dtype="i4"))


def mappings(release):
    from skimage import data

    from exposure_wha import scene
    from exposure_wha.simulate import exposure_pair

    def between(dtype, reference_dtype, shape=(3, 8, 3), **options):
        sides = noise(dtype, 1, shape), noise(reference_dtype, 2, shape)
        return estimate_mapping(*sides, **RGB, **options)

    stack = Histogram.from_stack(noise("u1", 0), **RGB)
    dark, bright = (x[..., 0] for x in exposure_pair(data.coffee()[::2, ::2]))
    made = {
        "channels": between("u1", "u1"),
        "tails": between("u2", "f4", (80, 1)),
        "rounded": between("u1", "u8"),
        "luminance": between("u1", "u1", luminance_only=True),
        "float luminance": between("f4", "f4", luminance_only=True),
        "stack": estimate_mapping(stack, noise("u1", 2), **RGB),
        "stack luminance": estimate_mapping(stack, noise("u1", 2), luminance_only=True, **RGB),
        "aligned": scene.estimate_aligned_mapping(bright, dark),
        "fallback": scene.estimate_aligned_mapping(bright[:4, :4], dark[:4, :4], warn=False),
    }
    assert made["aligned"].fallback is None
    if release > 1:
        made["cross-channel"] = between("u1", "u1", (6, 3), cross_channel=True)
        made["max gain"] = between("u1", "u1", max_gain=1.2)
        made["first luminance"] = wha.load_mapping(SAVED / "luminance.json")
        tiles = [dark[:30, :40], bright[:30, 20:60]]
        made["tile"] = scene.estimate_tile_mappings(tiles, offsets=[(0, 0), (0, 20)])[1]
    return made


def results_of(item):
    """Return what a program can see of a mapping or a histogram, as plain values."""
    if isinstance(item, Histogram):
        return _results_of_histogram(item)
    image = noise(item.image_dtype, 4, (12, item.n_channels))
    return {
        "repr": repr(item),
        "levels": item.levels,
        "values": item.values,
        "result": item.apply(image, **RGB),
        "half strength": item.apply(image, strength=0.5, dtype=float, **RGB),
        "fallback": getattr(item, "fallback", "none"),
        "homography": getattr(item, "homography", "none"),
    }


def _results_of_histogram(histogram):
    image = noise("u1", 4, (12, histogram.n_channels))
    pooled = histogram + Histogram.from_image(image, **RGB)
    results = {
        "repr": repr(histogram),
        "exact": histogram.exact,
        "pooled": wha.match_exposure_wha(image, pooled, dtype=float, **RGB),
    }
    if histogram.levels[0].size:
        results["result"] = wha.match_exposure_wha(image, histogram, **RGB)
    if histogram.n_channels == 3:
        results["luminance"] = estimate_mapping(image, pooled, luminance_only=True, **RGB).values
    return results


def main(release):
    groups = {"histogram": histograms(release), "mapping": mappings(release)}
    groups["histogram"]["summary"] = summary()
    cases = {}
    for noun, items in groups.items():
        for name, item in items.items():
            cases[f"{noun}: {name}"] = pickle.dumps(item), results_of(item)
    for noun, name in ("histogram", "u1"), ("mapping", "luminance"):
        item = groups[noun][name]
        cases[f"{noun}: protocol 0"] = pickle.dumps(item, 0), results_of(item)
    (SAVED / f"pickles-{release}.xz").write_bytes(lzma.compress(pickle.dumps(cases)))


if __name__ == "__main__":
    main(int(sys.argv[1]))
