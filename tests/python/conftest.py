collect_ignore = ["package"]  # test_package.py runs these in a Python that has petsc4py
