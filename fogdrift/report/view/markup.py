"""The HTML of a view, for a report or as a page of its own."""

from dataclasses import asdict

import numpy as np

from fogdrift.report.templates import render, resource
from fogdrift.report.view import colours
from fogdrift.report.view.body import Body
from fogdrift.report.view.content import Content
from fogdrift.report.view.packing import pack
from fogdrift.report.view.still import stills
from fogdrift.report.view.viewpoint import choose_viewpoint
from thermal.solve import one_thread

SCRIPTS = ("solid.js", "draw.js", "controls.js")


@one_thread
def view_html(scene: Content) -> str:
    """A piece of a page, with its own styles, data and script."""
    body = Body.of(scene.mesh)
    places = body.scaled(np.reshape([marker.position for marker in scene.markers], (-1, 3)))
    viewpoint, seen, facing = choose_viewpoint(body, scene, places)
    data = pack(body, scene.fields, viewpoint.cut, scene.extras) | {
        "centre": (body.centre / scene.scale).tolist(),
        "radius": body.radius / scene.scale,
        "unit": scene.unit,
        "parts": body.part_names,
        "surfaces": body.surface_names,
        "colours": {
            "parts": colours.of_parts(body),
            "surfaces": colours.of_surfaces(body),
            "ramp": colours.RAMP,
            "blank": colours.BLANK,
        },
        "viewpoint": asdict(viewpoint),
        "markers": [
            {"name": each.name, "kind": each.kind, "moment": each.moment, "at": at, "facing": angles}
            for each, at, angles in zip(scene.markers, places.tolist(), facing, strict=True)
        ],
    }
    return render(
        "view/view.html",
        data=data,
        stills=stills(body, scene, viewpoint, places, seen),
        ramp=colours.gradient(),
        script="\n".join(resource("fogdrift.report", f"view/{name}") for name in SCRIPTS),
    )


def view_page(scene: Content) -> str:
    """A page that holds nothing else."""
    return render("view/alone.html", view=view_html(scene))
