import numpy as np

_RANGE = "() => document.querySelector('.js-plotly-plot')._fullLayout.xaxis.range"


def test_the_map_opens_a_variable_and_a_specification_is_kept(visit):
    user = visit()
    user.go("Variables")
    user.click_point("3:30")
    assert user.page.get_by_label("Variable", exact=True).input_value() == "roughness"
    user.type("Upper specification", 0.95)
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
    zoomed = user.page.evaluate(_RANGE)
    assert zoomed[1] - zoomed[0] < 30
    user.click_point("mean:15")
    user.sees("bore was up")
    user.click_point("mean:12")
    user.sees("Lot 53")
    user.sees("from the reference")
    np.testing.assert_allclose(user.page.evaluate(_RANGE), zoomed)
