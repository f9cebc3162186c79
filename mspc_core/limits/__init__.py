"""Run lengths, and limits designed to deliver them."""
