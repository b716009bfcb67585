from tests.fitting.conftest import doped_film

__all__ = ["doped_film"]
