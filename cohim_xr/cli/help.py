"""`--help` with its options under headings."""

import click

from cohim_xr.cli.options import HYPOTHESIS, MODEL, RESOURCES

_CLUSTER = ("scheduler", "workers", "worker_memory", "storage_options", "input_storage_options")
_HEADINGS = {
    **dict.fromkeys(("out", "overwrite", "no_report", "studies", "quiet", "help"), "Options"),
    "allow_same_sample": "Options",
    **dict.fromkeys(("genes", "meta"), "Options"),
    **dict.fromkeys((*HYPOTHESIS, "gap"), "What counts as a discovery"),
    **dict.fromkeys(MODEL, "The model"),
    **dict.fromkeys((*RESOURCES, *_CLUSTER), "Memory, clusters and storage"),
}
_OTHERS = "Reading the files"


class Sectioned(click.Command):
    """A command with too many options for one list."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                name = "help" if "--help" in option.opts else str(option.name)
                sections.setdefault(_HEADINGS.get(name, _OTHERS), []).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)
