"""Run every entry point of an installed package, with nothing but its required dependencies."""

import doctest
import pkgutil
from importlib import import_module
from pathlib import Path

import sklearn_jointscreen
from sklearn_jointscreen.__main__ import main

if Path(__file__).parents[1] == Path(sklearn_jointscreen.__file__).parents[1]:
    raise SystemExit("This is the checkout, and not an installed package.")
tried = set()
for module in pkgutil.iter_modules(sklearn_jointscreen.__path__, "sklearn_jointscreen."):
    for test in doctest.DocTestFinder().find(import_module(module.name)):
        if doctest.DocTestRunner().run(test).failed:
            raise SystemExit(f"The example of {test.name} failed.")
        if test.examples:
            tried.add(test.name.rpartition(".")[2])
public = {name for name, value in vars(sklearn_jointscreen).items() if callable(value)}
if missing := (public | {"Convolution"}) - tried:
    raise SystemExit(f"No example has run {sorted(missing)}.")
main()
