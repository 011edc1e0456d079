"""One scan of a person, as the registration takes it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.image.coarse import blurred, coarsened
from tissueflow._algorithms.image.coverage import covered
from tissueflow._algorithms.image.volume import Volume, bounding_box

HEAD_MARGIN_MM = 20.0  # around the brain: holds the skull
TRUSTED, UNTRUSTED = 0.99, 0.9  # shares of a smoothing kernel that fall on measured voxels


@dataclass(frozen=True)
class Session:
    head: Volume  # float16: the T1w as acquired, around the brain
    known: Volume  # bool, on that grid: False where it was stripped, defaced or padded
    tissues: Volume  # (2, X, Y, Z) uint8: GM and WM probability in steps of 1/255, on any grid
    cavity: Volume | None  # bool, all within the skull; None for a stripped scan
    to_atlas: np.ndarray  # 4x4, roughly, from the scan's world to the atlas's

    @classmethod
    def of(
        cls, head: Volume, tissues: Volume, cavity: Volume | None, to_atlas: np.ndarray
    ) -> "Session":
        """From a whole image, and a stack of GM and WM probabilities from 0 to 1."""
        box = bounding_box(tissues.with_data(tissues.data.sum(0) > 0.5), 0)
        corners = np.reshape(np.meshgrid(*[(side.start, side.stop) for side in box], 1), (4, -1))
        voxels = np.linalg.solve(head.affine, tissues.affine @ corners)[:3]
        margin = HEAD_MARGIN_MM / head.spacing
        low = np.rint(voxels.min(1) - margin).clip(0).astype(int)
        high = np.rint(voxels.max(1) + margin).astype(int)
        head = head.cropped(tuple(map(slice, low, high)))
        shares = tissues.with_data(np.rint(255 * tissues.data).astype(np.uint8))
        compact = head.with_data((head.data / head.data.max()).astype(np.float16))
        return cls(compact, head.with_data(covered(head)), shares, cavity, to_atlas)

    def smoothed(self, sigma_mm: float) -> tuple[Volume, Volume]:
        """The image smoothed over its measured voxels alone, and how far to trust each, 0 to 1.

        The edge of a mask is thus no edge in the image, and cannot pass for the brain's.
        """
        total, share = (
            coarsened(self.head.with_data(layer), sigma_mm)
            for layer in (self.head.data, self.known.data)
        )
        kernel = blurred(share, sigma_mm)
        image = blurred(total, sigma_mm) / np.maximum(kernel, 1e-3)
        trust = ((kernel - UNTRUSTED) / (TRUSTED - UNTRUSTED)).clip(0, 1)
        trust[[0, -1]] = trust[:, [0, -1]] = trust[:, :, [0, -1]] = 0  # the field of view ends
        return total.with_data(image), total.with_data(trust)


def finest_mm(sessions: Sequence[Session]) -> float:
    """The side of the cubic voxels that the scans are compared on."""
    return max(1.0, round(10 * min(session.head.voxel_ml for session in sessions) ** (1 / 3), 1))
