"""Figures from P.-J. Meyer, "Reachability Analysis of Neural Networks with Uncertain Parameters"
(2023): Matlab 2021b on a 1.8 GHz laptop, averaged over ten runs."""

RELU: dict[tuple[str, int], tuple[float, float, float]] = {
    # (method, layers): width, seconds, megabytes, at 20 neurons
    ("mm", 1): (21.2, 0.067, 0.16),
    ("mm", 2): (201, 0.25, 0.46),
    ("mm", 3): (2144, 0.64, 0.90),
    ("mm", 4): (21796, 1.4, 1.5),
    ("mm", 5): (284625, 2.5, 2.2),
    ("mm", 6): (2866970, 4.2, 3.1),
    ("mm", 10): (44421135944, 18, 7.9),
    ("esip-expanded", 1): (21.2, 0.79, 0.22),
    ("esip-expanded", 2): (263, 368, 81),
}

WIDTHS = (20, 40, 60, 80, 100)
# MM on SiLU: a row for each depth from 1 to 10, and a column for each of WIDTHS.
SILU_SECONDS = (
    (0.068, 0.40, 1.4, 3.6, 7.7),
    (0.24, 2.0, 7.2, 18, 38),
    (0.66, 5.6, 21, 51, 108),
    (1.4, 12, 43, 108, 225),
    (2.6, 21, 76, 191, 402),
    (4.1, 34, 124, 312, 665),
    (6.2, 54, 191, 486, 1028),
    (9.0, 77, 276, 705, 1499),
    (13, 109, 389, 990, 2109),
    (17, 146, 526, 1333, 2844),
)
SILU_MEGABYTES = (
    (0.16, 1.1, 3.7, 8.6, 17),
    (0.46, 3.3, 11, 26, 50),
    (0.89, 6.6, 22, 51, 99),
    (1.5, 11, 36, 85, 164),
    (2.2, 16, 54, 127, 246),
    (3.0, 23, 76, 178, 345),
    (4.1, 31, 101, 237, 459),
    (5.2, 39, 130, 304, 590),
    (6.5, 49, 162, 380, 737),
    (7.9, 60, 198, 464, 901),
)


def equation_entries(neurons: int, layers: int) -> int:
    """The size of the matrix that holds the last layer's equation, by Example 1."""
    return neurons * sum(neurons**i for i in range(2 * layers + 2))
