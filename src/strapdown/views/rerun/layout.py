"""What never changes in the 3-D view: the model, the compass, and the arrangement of the panes."""

from collections.abc import Collection
from typing import Any

import numpy as np
import rerun as rr
import rerun.blueprint as rrb

TIMELINE = "time"
AXES = [(235, 95, 85), (90, 200, 120), (95, 155, 255)]
WHITE, GREY, YELLOW, VIOLET = (235, 235, 235), (150, 150, 150), (240, 200, 70), (200, 130, 240)
CYAN = (90, 220, 230)
BODY, GHOST = "world/body", "world/reference"
_FOLLOWED_S = 20.0

# A dart with a fin, in body axes: forward, right, down.
_NOSE, _TAIL, _BACK, _BELLY = (1, 0, 0), (-0.45, 0, 0), (-0.3, 0, -0.13), (-0.3, 0, 0.1)
_LEFT, _RIGHT, _FIN = (-0.65, -0.7, 0), (-0.65, 0.7, 0), (-0.7, 0, -0.5)
_FACES = {
    (_NOSE, _BACK, _LEFT): (205, 210, 220),
    (_NOSE, _RIGHT, _BACK): (240, 243, 248),
    (_TAIL, _LEFT, _BACK): (150, 156, 168),
    (_TAIL, _BACK, _RIGHT): (175, 181, 192),
    (_NOSE, _LEFT, _BELLY): (130, 85, 45),
    (_NOSE, _BELLY, _RIGHT): (160, 108, 60),
    (_TAIL, _BELLY, _LEFT): (100, 65, 35),
    (_TAIL, _RIGHT, _BELLY): (115, 75, 40),
    ((0, 0, -0.1), _FIN, _TAIL): (255, 140, 30),
}
_OUTLINE = [(_NOSE, _LEFT, _TAIL, _RIGHT, _NOSE), (_NOSE, (0, 0, -0.1), _FIN, _TAIL)]


def fixtures() -> dict[str, Any]:
    """Return the world's axes, a compass card and the body, by entity."""
    turn = np.linspace(0, 2 * np.pi, 73)
    ring = 1.7 * np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    return {
        "world": rr.ViewCoordinates.FRD,
        "world/horizon": rr.LineStrips3D([ring], colors=GREY, radii=0.004),
        "world/compass": rr.Points3D(ring[:-1:18], labels=list("NESW"), colors=WHITE, radii=0.012),
        BODY: rr.Points3D.from_fields(colors=WHITE, radii=0),
        f"{BODY}/model": rr.Mesh3D(
            vertex_positions=np.reshape(list(_FACES), (-1, 3)),
            vertex_colors=np.repeat(list(_FACES.values()), 3, axis=0),
        ),
        f"{BODY}/axes": rr.Arrows3D(vectors=1.35 * np.eye(3), colors=AXES, radii=0.012),
        f"{BODY}/letters": rr.Points3D(1.42 * np.eye(3), colors=AXES, labels=list("xyz"), radii=0),
    }


def ghost() -> Any:
    """Return the outline of the body, a little larger, for the reference."""
    return rr.LineStrips3D([1.12 * np.array(line) for line in _OUTLINE], colors=CYAN, radii=0.008)


def arrows(has_gravity: bool, has_field: bool) -> Any:
    """Return the looks of the body's two arrows."""
    labels = ["gravity" * has_gravity, "field" * has_field]
    return rr.Arrows3D.from_fields(colors=[YELLOW, VIOLET], labels=labels, radii=0.018)


def blueprint(plots: Collection[str], field_unit: str, follow: bool) -> rrb.Blueprint:
    """Return the panes for those plots that have data. With `follow` they show the latest seconds."""
    edge = rrb.TimeRangeBoundary
    span = (
        rr.TimeRange(edge.cursor_relative(seconds=-_FOLLOWED_S), edge.cursor_relative()) if follow else None
    )
    axis = (
        rrb.archetypes.TimeAxis(view_range=span) if follow else rrb.archetypes.TimeAxis(link="LinkToGlobal")
    )

    def column(names: dict[str, str]) -> rrb.Vertical:
        legend = rrb.PlotLegend("LeftTop")
        return rrb.Vertical(
            contents=[
                rrb.TimeSeriesView(origin=path, name=name, axis_x=axis, plot_legend=legend)
                for path, name in names.items()
                if path in plots
            ]
        )

    angles = {f"angles/{name}": f"{name} ± σ, deg" for name in ("heading", "elevation", "bank")}
    sensors = {
        "sensors/gyro": "gyro, deg/s",
        "sensors/accel": "accelerometer, m/s²",
        "sensors/field": f"field, {field_unit or 'as logged'}",
        "bias": "gyro bias, deg/s",
    }
    world = rrb.Spatial3DView(
        origin="world",
        name="attitude",
        background=(18, 20, 24),
        line_grid=False,
        eye_controls=rrb.EyeControls3D(position=(-2.9, 1.9, -1.7), look_target=(0, 0, 0), eye_up=(0, 0, -1)),
    )
    status = rrb.StateTimelineView(origin="status", name="status", time_view=axis)
    return rrb.Blueprint(
        rrb.Horizontal(
            rrb.Vertical(world, status, row_shares=[5, 2]),
            column(angles | {"accuracy": "σ, and error against the reference, deg"}),
            column(sensors),
            column_shares=[4, 3, 3],
        ),
        rrb.BlueprintPanel(state="collapsed"),
        rrb.SelectionPanel(state="collapsed"),
        rrb.TimePanel(state="collapsed", timeline=TIMELINE, loop_mode=None if follow else "All"),
    )
