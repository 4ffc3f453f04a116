"""Simulated drift, shading, bleaching and misalignment, and scores for the real examples."""

import numpy as np
from scipy import ndimage, spatial
from skimage import data, feature

from tests.images import shared


def scene(peak=20, name="cell", side=256, margin=48):
    """A picture in photons, with a margin on every side."""
    picture = {"cell": lambda: data.cell()[200:, 190:], "tissue": lambda: data.gravel()}[name]()
    smooth = ndimage.gaussian_filter(1.0 * picture, 1)[: side + 2 * margin, : side + 2 * margin]
    return peak * (smooth - smooth.min()) / np.ptp(smooth)


def walk(frames=40, seed=0):
    """Jitter, a random walk and one jump of 17 pixels, relative to the first frame."""
    random = np.random.default_rng(seed)
    path = random.normal(0, 0.7, (frames, 2)) + random.normal(0, 0.5, (frames, 2)).cumsum(axis=0)
    path[frames // 2 :] += (12, -12)
    return path - path[0]


def moved(picture, path, margin=48):
    inner = np.s_[margin:-margin, margin:-margin]
    return np.stack([ndimage.shift(picture, move)[inner] for move in path]).clip(0)


def shift_error(result, path):
    """The RMS error of a shift along one axis."""
    found = np.column_stack([result.tables["stabilize"][axis] for axis in "yx"])
    return float(np.sqrt((found - path).var(axis=0).mean()))


def spots(shape, count, width=1.5, seed=0):
    """Spots with a peak of about one."""
    points = np.zeros(shape)
    points[*np.random.default_rng(seed).integers(0, shape, (count, len(shape))).T] = 1
    return ndimage.gaussian_filter(points, width) * (2 * np.pi * width**2) ** (len(shape) / 2)


def vignette(shape, fall=0.5):
    v, u = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    light = 1 - fall * ((v - 0.1) ** 2 + u**2) / 2.2
    return light / light.mean()


def with_line_offset(image, offset):
    jagged = np.array(image, float)
    rows = jagged[..., 1::2, :]
    rows[...] = ndimage.shift(rows, (0,) * (rows.ndim - 1) + (offset,), mode="nearest")
    return jagged


def likeness_of_frames(movie):
    """The mean correlation of successive band-passed frames, away from the borders."""
    fine, coarse = (ndimage.gaussian_filter(1.0 * movie, (0, w, w)) for w in (1, 8))
    band = (fine - coarse)[:, 32:-32, 32:-32].reshape(len(movie), -1)
    return float(np.diag(np.corrcoef(band), 1).mean())


def bead_distance(image):
    """The RMS distance between the centres of the beads in two channels, less the worst tenth."""
    centres = []
    for plane in image:
        fine, coarse = (ndimage.gaussian_filter(1.0 * plane, width) for width in (1.2, 4))
        band = fine - coarse
        inner = band[20:-20, 20:-20]
        peaks = feature.peak_local_max(band, 4, 0.15 * inner.max(), exclude_border=20)
        y, x = peaks.T
        near = np.log(band.clip(1e-3))
        pairs = (near[y - 1, x], near[y + 1, x]), (near[y, x - 1], near[y, x + 1])
        centres.append(
            peaks + np.transpose([(a - b) / (a + b - 2 * near[y, x]) / 2 for a, b in pairs])
        )
    distances = spatial.KDTree(centres[0]).query(centres[1])[0]
    distances = np.sort(distances[distances < 6])
    return float(np.sqrt(np.mean(distances[: len(distances) * 9 // 10] ** 2)))


def overlap_disagreement(tiles):
    """The median disagreement of neighbouring tiles of the brain slide."""
    shares = []
    for transposed, i, j, dy, w in np.load(shared("corrections/brain_tiles_overlaps.npy")):
        first, second = (1.0 * (tiles[k].T if transposed else tiles[k]) for k in (i, j))
        p, q = first[8 + dy : len(first) - 8 + dy, -w:], second[8:-8, :w]
        shares.append(np.abs(p - q).mean() / ((p + q) / 2).mean())
    return float(np.median(shares))


def frap_changes(movie, raw):
    """How the cells and the ground end, over their start, and the bleached spot's recovery."""
    start = ndimage.gaussian_filter(raw[:5].mean(axis=0), 2)
    spot = np.hypot(*(np.indices(start.shape).T - (113, 87)).T) < 12
    cells, ground = (start > 1500) & ~spot, start < np.quantile(start, 0.15)
    ends = [movie[-5:, part].mean() / movie[:5, part].mean() - 1 for part in (cells, ground)]
    trace = movie[:, 110:117, 84:91].mean(axis=(1, 2))
    return *ends, (trace[-5:].mean() - trace[11]) / (trace[:10].mean() - trace[11])
