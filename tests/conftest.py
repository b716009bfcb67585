"""Most of the suite's time goes into compiling, so it takes the command's compiler settings."""

from fitting.cli._compilation import choose_fast_compiler

choose_fast_compiler()
