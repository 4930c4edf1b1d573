"""The command line that the benchmarks share: which cases to run, and whether at reduced size."""


def parse_cases(parser, choices, described=None):
    listed = ", ".join(choices)
    parser.add_argument("names", nargs="*", help=f"{described or f'any of {listed}'}. By default all.")
    parser.add_argument("--small", action="store_true", help="reduced sizes, to check the answers quickly")
    options = parser.parse_args()
    if unknown := set(options.names) - set(choices):
        parser.error(f"no case {', '.join(sorted(unknown))}; choose from {listed}")
    return options
