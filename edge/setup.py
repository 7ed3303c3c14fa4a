"""The one thing that pyproject.toml cannot say: build the C kernel."""

import sys

from setuptools import setup

if sys.platform == "linux":
    setup(cffi_modules=["native/binding.py:builder"])
else:
    setup()
