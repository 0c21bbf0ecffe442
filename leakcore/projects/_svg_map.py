"""A map of the network for printed pages."""

from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup

from leakcore._types import Floats
from leakcore.network._network import Network
from leakcore.network._paths import link_path


def link_paths(network: Network) -> list[Floats]:
    return [link_path(network, link) for link in range(len(network.link_ids))]


def svg_map(
    network: Network, link_colours: Sequence[str], marks: Mapping[str, Floats], title: str, frame: Floats | None = None
) -> Markup:
    """`marks` are points, by a label of two or three characters. The view holds `frame`'s points, or everything."""
    paths = link_paths(network)
    points = np.vstack(paths) if frame is None else frame
    size = np.ptp(points, axis=0)
    scale = 1 / (float((size / (660, 420)).max()) or 1.0)
    corner = np.array([points[:, 0].min(), points[:, 1].max()])

    def place(xy: Floats) -> Floats:
        return ((xy - corner) * (scale, -scale) + (350 - size[0] * scale / 2, 20)).round(1)

    strokes: dict[str, list[str]] = {}
    for path, colour in zip(paths, link_colours, strict=True):
        strokes.setdefault(colour, []).append("M" + " ".join(f"{x},{y}" for x, y in place(path)))
    parts = [Markup('<path stroke="{}" d="{}"/>').format(colour, "".join(d)) for colour, d in strokes.items()]
    mark = Markup('<circle cx="{0}" cy="{1}" r="9"/><text x="{0}" y="{1}" dy="3.5">{2}</text>')
    parts += [mark.format(*place(xy), label) for label, xy in marks.items()]
    svg = Markup('<svg viewBox="0 0 700 {:.0f}" role="img" aria-label="{}">{}</svg>')
    return svg.format(size[1] * scale + 40, title, Markup().join(parts))
