"""The driver's own guards, on which the other browser tests rely."""

import pytest

pytestmark = pytest.mark.slow


def test_a_request_for_another_host_is_stopped_and_noted(visit, server):
    user = visit(f"{server.url}/data")
    reaches = "url => fetch(url, {mode: 'no-cors'}).then(() => true, () => false)"
    own = f"{server.url}/_stcore/health"
    other = own.replace("localhost", "127.0.0.1")  # the same server, under a name that is not allowed
    assert user.page.evaluate(reaches, own) and not user.page.evaluate(reaches, other)
    assert user.outside.pop() == other


def test_an_upload_over_a_slow_link_is_waited_for(visit, server, tmp_path):
    (tmp_path / "empty.csv").touch()
    user = visit(f"{server.url}/data")
    link = user.context.new_cdp_session(user.page)
    link.send("Network.enable")
    slow = {"offline": False, "latency": 1500, "downloadThroughput": -1, "uploadThroughput": -1}
    link.send("Network.emulateNetworkConditions", slow)
    user.upload("New data", tmp_path / "empty.csv")
    assert "The file is empty" in user.text
