"""Find the brain in a head or a stripped scan, whatever its origin, tilt and neck."""

from collections.abc import Callable, Iterator
from itertools import permutations, product

import numpy as np

from tissueflow._algorithms.image.coarse import blurred, coarsened, flattened, local_mean
from tissueflow._algorithms.image.coverage import covered
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.bowl import without_bowl
from tissueflow._algorithms.register.mutual_information import Matcher, draw_samples
from tissueflow._algorithms.register.pose_search import UNKNOWN, ShiftSearch
from tissueflow._algorithms.register.template import RIM_MM, Template
from tissueflow._algorithms.register.transforms import rotation, translation

SEARCH_MM = 4.0
SAMPLES = 4_000
AIR = 0.35  # of the local level
LARGEST_BRAIN_ML = 2500.0
USUAL_SIZE = 0.9  # times the template, which is larger than most brains
SOUND_FIT = 0.38  # an `agreement` that ends the search
FAIR_FIT = 0.3  # also ends it, if every start of a round reaches it, as in a distorted brain
CHANCE_FIT = 0.2  # wrong poses reach about this
CLEARLY_BETTER = 0.03  # what a less likely pose must gain

Maps = list[np.ndarray]  # each 3x3
Values = tuple[float, ...]


def locate(scan: Volume, template: Template) -> np.ndarray:
    """Search for the template in a scan, from no start.

    Parameters
    ----------
    scan : Volume
        A head, or a brain among zeros, at about 2 mm.
    template : Template

    Returns
    -------
    (4, 4) array
        From the scan's world to the template's, right to a few mm.
    """
    without_origin = scan.affine.copy()
    without_origin[:3, 3] = 0
    image = flattened(without_bowl(coarsened(Volume(scan.data, without_origin), SEARCH_MM)))
    # In a head, air is unknown, lest the scalp pass for the brain's edge.
    airless = np.where(covered(image.with_data(image.data > AIR)), image.data, np.nan)
    views = [image.with_data(airless), image]
    if np.count_nonzero(scan.data) * scan.voxel_ml < LARGEST_BRAIN_ML:
        views.reverse()
    searches: dict[int, Callable[[Maps, int], tuple[float, np.ndarray]]] = {}
    best_score, best = -np.inf, np.eye(4)
    for (maps, kept), view in product(_rounds(), range(len(views))):
        if view not in searches:
            searches[view] = _searcher(views[view], template)
        score, matrix = searches[view](maps, kept)
        if score > best_score + CLEARLY_BETTER:
            best_score, best = max(score, CHANCE_FIT), matrix
        if best_score >= SOUND_FIT:
            break
    return np.linalg.inv(translation(scan.affine[:3, 3]) @ best)


def _searcher(image: Volume, template: Template) -> Callable[[Maps, int], tuple[float, np.ndarray]]:
    """Fits map the template's world to that of the image: `flattened`, and NaN where unknown."""
    window = template.depth.with_data(template.depth.data > -RIM_MM)
    shifts = ShiftSearch(
        image.with_data(np.nan_to_num(image.data, nan=UNKNOWN)), template.soft, window
    )
    matcher = Matcher(draw_samples(template.soft, window.data, SAMPLES), image)

    def best_of(maps: Maps, kept: int) -> tuple[float, np.ndarray]:
        fits = []
        for _, pose in sorted(map(shifts.best, maps), key=lambda pose: -pose[0])[:kept]:
            matrix = matcher.fit(matcher.fit(pose, 6, 15), 9)
            # A T2w agrees negatively; placed rightly, it can be named for what it is.
            fits.append((abs(agreement(image, template, matrix)), matrix))
            if fits[-1][0] >= SOUND_FIT:
                break
        score, matrix = max(fits, key=lambda fit: fit[0])
        return max(score, SOUND_FIT * all(each >= FAIR_FIT for each, _ in fits)), matrix

    return best_of


def agreement(image: Volume, template: Template, from_template: np.ndarray) -> float:
    """Correlation of a `flattened` image's detail with the template's, inside the brain.

    Bias is too broad to count as detail, and enlarged ventricles are left out.
    """
    sharp, depth = template.image, coarsened(template.depth, SEARCH_MM)
    scan = resample(image, sharp.shape, sharp.affine, from_template, fill=np.nan)
    pair = [coarsened(volume, SEARCH_MM) for volume in (sharp, scan)]
    used = (depth.data > SEARCH_MM) & np.isfinite(pair[1].data)
    pair[1] = pair[1].with_data(np.nan_to_num(pair[1].data))
    fluid = used & (local_mean(pair[1], used, SEARCH_MM) < 0.6)
    used &= blurred(depth.with_data(fluid), SEARCH_MM) < 0.05
    ours, theirs = ((volume.data - local_mean(volume, used, 10))[used] for volume in pair)
    if used.sum() < 0.06 * (depth.data > 0).sum() or not theirs.any():
        return 0.0
    return float((ours * theirs).sum() / np.sqrt((ours**2).sum() * (theirs**2).sum()))


def _rounds() -> Iterator[tuple[Maps, int]]:
    """Ever less likely poses of a head, and how many of the best of them to follow up."""

    def poses(sizes: Values, pitches: Values, rolls: Values = (0,), yaws: Values = (0,)) -> Maps:
        angles = np.radians(list(product(pitches, rolls, yaws)))
        return [size * turn for size in sizes for turn in rotation(angles)]

    yield poses((0.86, 0.98), (0, -18, 18, -36, 36)), 3
    yield poses((0.68, 0.77, 1.1), (0, -20, 20)), 4
    yield poses((USUAL_SIZE,), (0, -25, 25, -50, 50), (0, -28, 28), (0, -25, 25, -50, 50)), 6
    yield (
        [turn @ pitch for turn in _quarter_turns() for pitch in poses((USUAL_SIZE,), (0, -20, 20))],
        6,
    )


def _quarter_turns() -> list[np.ndarray]:
    """The 24 rotations of a cube. A mirrored head fits one of them too, being near symmetric."""
    swaps = (np.eye(3)[list(order)] for order in permutations(range(3)))
    maps = (swap * signs for swap in swaps for signs in product((1, -1), repeat=3))
    return [turn for turn in maps if np.linalg.det(turn) > 0]
