"""Comparisons with outside data and with the papers.

The `test_` files are quick and run with the tests. The others take minutes and print the tables
in the docs: python -m tests.validation.NAME
"""
