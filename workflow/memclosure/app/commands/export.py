"""Write a saved model as a NumPy module, C source, LaTeX or text."""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a saved model, such as model.npz")
    parser.add_argument(
        "output", metavar="OUTPUT", help="the file to write; it ends in .py, .c, .tex or .txt"
    )


def run(args: Namespace) -> None:
    from memclosure.model import load

    load(args.model).export(args.output)
