"""Write a saved model as a NumPy module, C, Fortran, LaTeX or text."""

from argparse import ArgumentParser, Namespace

from memclosure.app.commands.saved_model import add_known, model_files, opened


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a saved model, such as model.npz")
    parser.add_argument(
        "output", metavar="OUTPUT", help="the file to write; .py, .c, .h, .f90, .tex or .txt"
    )
    add_known(parser)


def run(args: Namespace) -> None:
    from memclosure.model.export import export

    export(opened(args), args.output, model_files(args))
