from app.typed import *  # noqa: F403
