"""Slices of a brain in three planes, laid out in one frame at their true proportions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

FRAME_WIDTH, FRAME_HEIGHT = 1280, 800
_GUTTER = 26  # pixels at each end of a row, for the letters that name its sides
_LETTER_SIZE = 20


@dataclass(frozen=True)
class _Plane:
    axis: int
    sides: str  # what lies at the picture's left and right
    depths: tuple[float, ...]  # as shares of the brain's box along the axis


_PLANES = (
    _Plane(2, "LR", (0.2, 0.38, 0.53, 0.66, 0.81)),
    _Plane(1, "LR", (0.18, 0.35, 0.5, 0.64, 0.8)),
    _Plane(0, "PA", (0.22, 0.4, 0.52, 0.72)),
)


@dataclass(frozen=True)
class _Tile:
    axis: int
    index: int
    corner: tuple[int, int]
    size: tuple[int, int]


def upright(volume: np.ndarray, axis: int, index: int) -> np.ndarray:
    """A slice of an (X, Y, Z) volume as rows from the top of a picture."""
    return np.moveaxis(volume, axis, 0)[index].T[::-1]


class Mosaic:
    """Rows of axial, coronal and sagittal slices of a grid whose axes are in RAS order."""

    def __init__(self, shape: tuple[int, ...], spacing: np.ndarray) -> None:
        sides_mm = np.array([np.delete(np.multiply(shape, spacing), p.axis) for p in _PLANES])
        cell_widths = np.array([(FRAME_WIDTH - 2 * _GUTTER) // len(p.depths) for p in _PLANES])
        self.pixels_per_mm = float(
            min((cell_widths / sides_mm[:, 0]).min(), FRAME_HEIGHT / sides_mm[:, 1].sum())
        )
        sizes = np.maximum(1, sides_mm * self.pixels_per_mm).astype(int)
        gap = int(FRAME_HEIGHT - sizes[:, 1].sum()) // (len(_PLANES) + 1)

        self._shape = shape
        self._tiles: list[_Tile] = []
        self._row_middles: list[int] = []
        top = gap
        for plane, cell, (width, height) in zip(
            _PLANES, cell_widths.tolist(), sizes.tolist(), strict=True
        ):
            for column, depth in enumerate(plane.depths):
                left = _GUTTER + column * cell + (cell - width) // 2
                index = int(depth * shape[plane.axis])
                self._tiles.append(_Tile(plane.axis, index, (left, top), (width, height)))
            self._row_middles.append(top + height // 2)
            top += height + gap

    def smooth(self, volume: np.ndarray) -> np.ndarray:
        """The frame of a continuous (X, Y, Z) volume, as float32; 0 between slices and for NaN."""
        return self._frame(partial(upright, volume), np.float32, Image.Resampling.BILINEAR)

    def blocky(self, volume: np.ndarray) -> np.ndarray:
        """The frame of (X, Y, Z) labels, as uint8; 0 between slices."""
        return self._frame(partial(upright, volume), np.uint8, Image.Resampling.NEAREST)

    def resampled(self, volume: np.ndarray, to_voxels: np.ndarray) -> np.ndarray:
        """`smooth` for a volume on another grid, given the 4 x 4 map from our voxels to its."""

        def cut(axis: int, index: int) -> np.ndarray:
            shape = [1 if along == axis else size for along, size in enumerate(self._shape)]
            offset = to_voxels[:3, 3] + index * to_voxels[:3, axis]
            plane = ndimage.affine_transform(volume, to_voxels[:3, :3], offset, shape, order=1)
            return upright(plane, axis, 0)

        return self._frame(cut, np.float32, Image.Resampling.BILINEAR)

    def name_sides(self, picture: Image.Image) -> None:
        draw, font = ImageDraw.Draw(picture), ImageFont.load_default(_LETTER_SIZE)
        for plane, y in zip(_PLANES, self._row_middles, strict=True):
            for letter, x in zip(plane.sides, (_GUTTER, 2 * FRAME_WIDTH - _GUTTER), strict=True):
                draw.text((x / 2, y), letter, fill="white", font=font, anchor="mm")

    def _frame(
        self, cut: Callable[[int, int], np.ndarray], dtype: type, resampling: Image.Resampling
    ) -> np.ndarray:
        frame: np.ndarray = np.zeros((FRAME_HEIGHT, FRAME_WIDTH), dtype)
        for tile in self._tiles:
            pixels: np.ndarray = np.nan_to_num(
                np.ascontiguousarray(cut(tile.axis, tile.index), dtype), posinf=0, neginf=0
            )
            (left, top), (width, height) = tile.corner, tile.size
            resized = Image.fromarray(pixels).resize(tile.size, resampling)
            frame[top : top + height, left : left + width] = resized
        return frame
