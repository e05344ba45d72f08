"""SECR's commands. Their modules import the numerical libraries only when one runs."""

from bayes_secr.commands.command import Command
from bayes_secr.secr.command.demo import demo
from bayes_secr.secr.command.design import design
from bayes_secr.secr.command.fit import fit

COMMANDS = [Command("fit", fit), Command("demo", demo), Command("secr", design, group="design")]
