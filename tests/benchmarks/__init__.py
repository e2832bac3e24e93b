"""Speed against peers, with equal results checked: python -m tests.benchmarks [NAME ...]"""
