"""Rerun the paper's experiments."""


def add_arguments(parser):
    pass


def run(arguments):
    pass
