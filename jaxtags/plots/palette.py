"""The colours of strategies, tags and traits, as hex. The figures and the live view share them."""

import colorsys
import functools
import itertools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

# Okabe and Ito's hues, which survive any common colour blindness, at lightnesses (L* 9, 79, 37
# and 62) far enough apart for grey print.
COLORS = {
    "defector": "#1A1A1A",
    "heterophile": "#F5BC3C",
    "homophile": "#005A9C",
    "cooperator": "#14AB80",
}
# For a model's further strategies. Their lightnesses fall between those of the four.
FURTHER = ("#D1491F", "#B5E2FA", "#5B1A70", "#EE92C2", "#7A5C14", "#8C8CE8", "#A5B0A8", "#8A1030")
FIRST_TAGS = ("#E3C8EA", "#3F1163", "#E8836F", "#A0459B")  # apart in grey
FLAG_COLORS = FIRST_TAGS[:2]  # false and true
TRAIT_MAP = "viridis"  # Matplotlib's name of the scale for numbers; its lightness rises evenly
DENSITY_MAP = "bone_r"  # for shares of agents or pairs: white where there are none
EMPTY_COLOR, NO_DATA_COLOR = "#FFFFFF", "#F3D9D9"
# A strategy called "empty" has white cells. Its curves are grey, since white ones would not show.
EMPTY_SLOT, EMPTY_CURVE_COLOR = -1, "#9A9A9A"
# For each set of two or more of the first four strategies, by the bits of their slots.
MIXTURES = {
    0b0011: "#B89B6A",
    0b0101: "#9AA7D9",
    0b0110: "#F2A9C4",
    0b0111: "#B07CC6",
    0b1001: "#C4E8D5",
    0b1010: "#D5E36B",
    0b1011: "#F08A5D",
    0b1100: "#6FD3EE",
    0b1101: "#7F9C96",
    0b1110: "#FFF0B3",
    0b1111: "#DEDEDE",
}


def slots(names: Sequence[str]) -> list[int]:
    """Each strategy's place in the lists of colours, dashes and markers.

    The paper's names and "empty" keep theirs in any model. The others take the free ones in turn.
    """
    fixed = {name: slot for slot, name in enumerate(COLORS) if name in names}
    fixed["empty"] = EMPTY_SLOT
    # Black is passed over beside white cells, since the two together drown the other colours.
    first = 1 if "empty" in names else 0
    free = (slot for slot in itertools.count(first) if slot not in fixed.values())
    return [fixed[name] if name in fixed else next(free) for name in names]


def slot_color(slot: int) -> str:
    """The colour of a curve."""
    if slot == EMPTY_SLOT:
        return EMPTY_CURVE_COLOR
    return _extended((*COLORS.values(), *FURTHER), slot + 1)[slot]


def strategy_colors(names: Sequence[str]) -> list[str]:
    """The colour of each strategy's cells. `names` are all of a model's, in its order."""
    return [EMPTY_COLOR if slot == EMPTY_SLOT else slot_color(slot) for slot in slots(names)]


def tag_colors(count: int) -> list[str]:
    """For tags, or any other few whole numbers."""
    return list(_extended(FIRST_TAGS, count))


def trait_colors(count: int = 256) -> list[str]:
    """The scale for numbers, from the lowest to the highest."""
    from matplotlib import colormaps

    return [_hex(shade[:3]) for shade in colormaps[TRAIT_MAP](np.linspace(0, 1, count))]


def phase_color(members: Sequence[int]) -> str:
    """For the set of strategies in those slots, whichever other sets a diagram has."""
    members = [slot for slot in members if slot != EMPTY_SLOT]
    if len(members) < 2:
        return slot_color(members[0]) if members else EMPTY_COLOR
    bits = sum(1 << slot for slot in members)
    hue, lightness = np.random.default_rng(bits).uniform([0, 0.55], [1, 0.88])
    return MIXTURES.get(bits) or _hex(colorsys.hls_to_rgb(hue, lightness, 0.6))


@functools.cache
def _extended(first: tuple[str, ...], count: int) -> tuple[str, ...]:
    """Each further colour is the farthest from white and from those before it."""
    if count <= len(first):
        return first[:count]
    colors = list(first)
    spare = np.array(list(itertools.product(np.linspace(0.12, 0.92, 7), repeat=3)))
    taken = np.array([_rgb(color) for color in (EMPTY_COLOR, NO_DATA_COLOR, *first)])
    nearest = np.linalg.norm(spare[:, None] - taken, axis=2).min(1)
    while len(colors) < count:
        farthest = spare[nearest.argmax()]
        colors.append(_hex(farthest))
        nearest = np.minimum(nearest, np.linalg.norm(spare - farthest, axis=1))
    return tuple(colors)


def _rgb(color: str) -> Float[np.ndarray, " 3"]:
    return np.array(list(bytes.fromhex(color[1:]))) / 255


def _hex(shade: Sequence[float]) -> str:
    return "#" + bytes(round(255 * part) for part in shade).hex().upper()
