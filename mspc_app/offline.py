"""Keeping the server from making any outside request."""

from streamlit import net_util


def forbid_address_lookup() -> None:
    """Streamlit asks a web service for this machine's public address when a page of another origin connects, and it
    has no setting against that. Without the address, it refuses that origin."""
    net_util.get_external_ip = lambda: None  # type: ignore[assignment]
