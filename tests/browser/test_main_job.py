import re

import pytest

from tests.datasets import frame, wine_case


def test_a_deep_link_to_a_cold_server_has_the_navigation(visit, server):
    user = visit(f"{server.url}/data")
    user.sees("Loaded: Bearing sleeves (simulated data)")
    user.go("Monitor")
    user.sees("Since lot 79, length scatters more")


@pytest.mark.slow
def test_the_wine_case(visit, tmp_path):
    for part, name in zip(wine_case(), ("good.csv", "new.csv"), strict=True):
        part.to_csv(tmp_path / name, sep=";", index=False)
    user = visit()
    user.load(tmp_path / "good.csv", tmp_path / "new.csv")
    user.sees("Residual T²")  # the wines drift through the file, but the paper uses these
    user.setting("Standard")
    user.sees("1 alarm in 11 rows")
    user.click_point("mean:10")
    assert user.listed_alarm() == "Row 11: T² 44.98 (UCL 29.21)"
    user.press("Bayesian")
    user.type("Examine from row", 1)
    user.sees("chlorides up, density up and alcohol down")


def test_the_switch_drums(visit):
    user = visit()
    user.go("Data")
    user.press("Examples")
    user.press("Open switch drums")
    user.sees("Switch drums (simulated data)")
    user.click_point("mean:3")
    user.sees("Row 39 is within its control limits")
    user.click_point("mean:12")
    user.press("Likelihood")
    user.sees("X1 leads the ranking of suspects, followed by X5")


def test_an_alarm_is_picked_by_keyboard(visit):
    user = visit()
    user.page.get_by_role("radio", name="Lot 79").focus()
    user.page.keyboard.press("ArrowDown")
    user.sees(re.compile(r"From lot 56 to lot 64, bore was up by about 0\.01\d mm"))


@pytest.mark.slow
def test_a_bad_file_leaves_the_loaded_data_alone(visit, tmp_path):
    user = visit()
    for content, message in (
        ("", "The file is empty"),
        ("a,b\nx,y\nz,w\n", "No numbers were found"),
        ("u,v\n1.5,2\n3.1,4\n", "is named “bore”"),
    ):
        (tmp_path / "bad.csv").write_text(content)
        user.go("Data")
        user.upload("New data", tmp_path / "bad.csv")
        user.sees(message)
        user.go("Monitor")
        user.sees("Bearing sleeves (simulated data)")


def test_names_stay_text(visit, tmp_path, rng):
    names = ["<b>x</b>", "![](y) *z* :smile:", "%{x} $a$ www.a.example"]
    data = frame(rng, 60).set_axis(names, axis=1)
    data.iloc[50:] += 8
    data.to_csv(tmp_path / "all.csv", index=False)
    user = visit()
    user.go("Data")
    user.press("One file, split at a row")
    user.upload("Reference rows", tmp_path / "all.csv")
    user.press("Use this data")
    user.click_point("mean:25")
    user.press("Details")
    for name in names:
        assert name in user.page.locator(".st-key-answer").inner_text().replace("\u2060", "")
        assert name in user.page.locator(".ytick text").all_text_contents()
    assert not user.page.locator(".st-key-answer").locator("a, img, em").count()


@pytest.mark.slow
def test_no_value_leaks_from_one_alarm_to_the_next(visit):
    user = visit()
    for _ in range(3):
        for lot in (56, 88, 62):
            user.click_point(f"mean:{lot - 41}")
        user.press("Bayesian")
        user.press("Summary")
        assert user.page.get_by_label("to lot", exact=True).input_value() == "64"
        user.sees("From lot 56 to lot 64, bore was up by about 0.013 mm")
