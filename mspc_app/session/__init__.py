"""What one browser tab holds: its study, the choices that it is trying, and how both are saved."""
