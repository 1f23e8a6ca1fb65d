from tests.every_route.world import world

__all__ = ["world"]
