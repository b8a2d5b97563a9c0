"""The directive ``command-options``: one command's options, read from the parser."""

import argparse

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from mne_fgb.cli.parser import make_parser


class CommandOptions(SphinxDirective):
    """Describe a command of ``mne-fgb``; with ``:brief:``, leave out its options."""

    required_arguments = 1
    option_spec = {"brief": lambda _: True}

    def run(self) -> list[nodes.Node]:
        """Return the usage, the description and a list for each group of options."""
        # argparse has no public way to list what a parser holds.
        (commands,) = (a for a in make_parser()._actions if a.dest == "command")
        parser = commands.choices[self.arguments[0]]
        usage = " ".join(parser.format_usage().split()[1:])
        found = [
            nodes.literal_block(text=usage, language="text"),
            nodes.paragraph(text=parser.description),
        ]
        if "brief" in self.options:
            return found
        for group in parser._action_groups:
            actions = [a for a in group._group_actions if a.dest != "help"]
            entries = nodes.definition_list("", *(_entry(parser, a) for a in actions))
            entries["classes"].append("command-options")
            if group in (parser._positionals, parser._optionals):
                found += [entries] * bool(actions)
                continue
            title = nodes.title(text=group.title[0].upper() + group.title[1:])
            found.append(
                nodes.section("", title, entries, ids=[nodes.make_id(group.title)])
            )
        return found


def _entry(parser: argparse.ArgumentParser, action: argparse.Action) -> nodes.Node:
    formatter = parser._get_formatter()
    name = nodes.literal(text=formatter._format_action_invocation(action))
    meaning = nodes.paragraph(text=formatter._expand_help(action))
    return nodes.definition_list_item(
        "", nodes.term("", "", name), nodes.definition("", meaning)
    )


def setup(app: Sphinx) -> None:
    """Register the directive."""
    app.add_directive("command-options", CommandOptions)
