"""The one thing that pyproject.toml cannot say: build the C kernels."""

import sys

from setuptools import setup

if sys.platform == "linux":
    setup(cffi_modules=["edge/native/binding.py:builder", "host/native/binding.py:builder"])
else:
    setup()
