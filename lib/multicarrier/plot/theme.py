"""One look for every figure, and one colour for each carrier."""

import re
from zlib import crc32

import seaborn as sns
from matplotlib.font_manager import fontManager

# Okabe and Ito's colour-blind-safe palette.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW, GREY = PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442", "#666666",
)  # fmt: skip
WINE, INDIGO, TEAL, OLIVE, SAND = "#882255", "#332288", "#44AA99", "#999933", "#DDCC77"  # from Tol's muted palette

# The first word found in a carrier's name sets its colour.
CARRIER_COLOURS = {
    "raw": PURPLE, "hydrogen": GREEN, "electric": BLUE, "power": BLUE, "high_heat": WINE, "heat": VERMILION,
    "cool": SKY, "cold": SKY, "gas": ORANGE, "fuel": ORANGE, "water": INDIGO, "solar": SAND, "wind": TEAL,
    "waste": OLIVE,
}  # fmt: skip

# Fonts with the Chinese, Japanese and Korean letters that DejaVu lacks. Matplotlib falls back on them letter by letter.
CJK = re.compile("CJK|Source Han|WenQuanYi|Droid Sans Fallback|YaHei|Yu Gothic|Malgun|PingFang|Hiragino|^IPA")
COLUMN_WIDTH, PAGE_WIDTH = 3.5, 7.2  # inches


def use_theme() -> None:
    """Set Matplotlib's defaults for journal figures. Text is never parsed as mathematics, so `$` stays `$`."""
    sns.set_theme(
        context="paper",
        style="ticks",
        palette=list(PALETTE),
        font="DejaVu Sans",
        rc={
            "font.family": ["DejaVu Sans", *sorted(filter(CJK.search, fontManager.get_font_names()))[:8]],
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlelocation": "left",
            "figure.constrained_layout.use": True,
            "figure.dpi": 90,
            "figure.figsize": (PAGE_WIDTH, 3.2),
            "legend.frameon": False,
            "savefig.dpi": 200,
            "text.parse_math": False,
            "axes.formatter.use_mathtext": False,
        },
    )


def carrier_colour(carrier: str) -> str:
    """Return the carrier's colour, which is the same in every figure."""
    for word, colour in CARRIER_COLOURS.items():
        if word in carrier.lower():
            return colour
    others = (PURPLE, GREY, OLIVE, TEAL)
    return others[crc32(carrier.encode()) % len(others)]
