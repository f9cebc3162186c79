from itertools import pairwise

import numpy as np
import pytest
from playwright.sync_api import expect

_RANGE = "() => document.querySelector('.js-plotly-plot')._fullLayout.xaxis.range"

pytestmark = pytest.mark.slow


def test_the_map_opens_a_variable_and_a_specification_is_kept(visit):
    user = visit()
    user.go("Variables")
    user.click_point("3:30")
    assert user.page.get_by_label("Variable", exact=True).input_value() == "roughness"
    user.type("USL", 0.95)
    user.page.reload()
    user.sees("out of specification, in length and roughness")


def test_a_click_keeps_the_zoom_and_shows_a_quiet_points_values(visit):
    user = visit()
    corners = [user.page.wait_for_function(user.FIND_MARKER, arg=f"mean:{point}").json_value() for point in (8, 30)]
    user.page.mouse.move(*corners[0])
    user.page.mouse.down()
    user.page.mouse.move(corners[1][0], corners[0][1], steps=5)
    user.page.mouse.up()
    user.page.wait_for_timeout(500)
    user.settle()
    zoomed = user.page.evaluate(_RANGE)
    assert zoomed[1] - zoomed[0] < 30
    for _ in range(2):  # putting the zoom back must leave the chart clickable
        user.click_point("mean:15")
        user.sees("bore was up")
        user.click_point("mean:12")
        user.sees("Lot 53")
    user.sees("from the reference")
    np.testing.assert_allclose(user.page.evaluate(_RANGE), zoomed)


def test_on_a_phone_ticks_are_apart_and_a_tap_brings_the_verdict_into_view(visit):
    user = visit()
    user.page.set_viewport_size({"width": 390, "height": 700})
    user.page.reload()
    user.settle()
    boxes = [tick.bounding_box() for tick in user.page.locator(".x2tick:visible").all()]
    assert len(boxes) > 1 and all(one["x"] + one["width"] < other["x"] for one, other in pairwise(boxes))
    user.click_point("mean:15")
    assert not user.page.locator(".modebar").first.is_visible()
    expect(user.page.locator(".st-key-answer")).to_be_in_viewport(ratio=1)


def test_a_period_that_is_dragged_over_is_diagnosed(visit):
    user = visit()
    (x0, y), (x1, _) = (user.page.evaluate(user.FIND_MARKER, f"mean:{lot - 41}") for lot in (56, 60))
    user.page.mouse.move(x0 - 4, y)
    user.page.mouse.down()
    user.page.mouse.move(x1 + 4, y, steps=8)
    user.page.mouse.up()
    user.sees("From lot 56 to lot 60, bore was up")
    user.settle()
    user.click_point("mean:16")
    user.sees("From lot 56 to lot 64, bore was up")
