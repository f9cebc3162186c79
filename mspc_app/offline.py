"""Keeping the server from making any outside request."""

import streamlit
from streamlit import net_util
from streamlit.web.server import server_util


def forbid_address_lookup() -> None:
    """Stop Streamlit from asking a web service for this machine's public address.

    It does that when a page of another origin connects, and has no setting against it. Without the address, it refuses
    that origin.
    """
    caller = getattr(server_util, "is_url_from_allowed_origins", None)
    if not (
        hasattr(net_util, "get_external_ip")
        and caller
        and {"net_util", "get_external_ip"} <= set(caller.__code__.co_names)
    ):
        raise RuntimeError(
            f"Streamlit {streamlit.__version__} has changed, so mspc cannot keep it from making outside requests. "
            "Install mspc again, which brings a version that it knows."
        )
    net_util.get_external_ip = lambda: None  # type: ignore[assignment]
