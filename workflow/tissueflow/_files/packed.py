"""How far a packed file may unpack. Real data shrinks a few times, and a bomb a thousand."""

MEGABYTE = 1 << 20
CHUNK_BYTES = MEGABYTE
MOST_GROWTH = 50
SPARE_BYTES = 256 * MEGABYTE  # whatever the growth, as masks and phantoms pack very well


def most_unpacked(packed_bytes: int, spare: int = SPARE_BYTES) -> int:
    return spare + MOST_GROWTH * packed_bytes


def megabytes(size: int) -> str:
    return f"{size / MEGABYTE:,.0f} MB"
