from tests.support.plans import finish, results_of, saved

__all__ = ["finish", "results_of", "saved"]
