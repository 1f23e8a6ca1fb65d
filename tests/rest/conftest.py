from tests.rest.world import world

__all__ = ["world"]
