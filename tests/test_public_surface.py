"""What programs may rely on. Add to these lists; never take from them."""

import importlib
import inspect
import pkgutil

import pytest
import typer

import skyhop
from skyhop.testbed.cli import commands

RUN = "--backend --out --seed --set --speed --pcap --watch --broker --json"
LINK = "--name -i --interface --json"
NODE = "-i --interface --key --rate --store"
FLAGS = {
    "demo": "--out --backend --json",
    "run": RUN,
    "up": f"{RUN} --name",
    "ls": "--name --json",
    "down": "--name --json",
    "exec": "--name",
    "move": "--name",
    "off-air": "--name",
    "on-air": "--name",
    "kill": "--name",
    "restart": "--name",
    "link set": f"{LINK} --delay --jitter --loss --burst --rate --queue --duplicate --corrupt --reorder",
    "link show": LINK,
    "link reset": LINK,
    "dissect": "--frames --json",
    "check": "--set --json",
    "passes": "--set --contacts --json",
    "schema": "",
    "doctor": "--json",
    "compose": "--out --seed --set --speed --pcap",
    "model": "--set --json",
    "sweep": "--out --vary --repeat --workers --scheduler --backend --seed --set --speed --json",
    "reproduce": "--paper --quick --out --workers --json",
    "report": "--out --figures",
    "node satellite": f"{NODE} --repair",
    "node station": f"{NODE} --satellite-interface --cache --policy --segment --silence --counts",
    "node client": f"{NODE} --direct --listen --timeout --cache --policy --name",
}
OPTIONS = "scenario backend out seed changes speed report"
ARGUMENTS = {
    "run": f"{OPTIONS} pcap watch broker progress",
    "Testbed": f"{OPTIONS} pcap watch broker",
    "sweep": f"{OPTIONS} vary repeat workers scheduler progress",
}
MEMBERS = {
    "Testbed": "nodes address now wait exec command kill restart failure result set_link show_link "
    "reset_link move set_on_air positions states speed",
    "Result": "open valid mean_latency_s requests",
    "ClientPolicy": "cooperates uses_popularity requested prefetches values",
    "StationPolicy": "kept values",
    "Surroundings": "cache deadlines popularity durations frequencies waits coming ranks",
    "Relay": "",
    "PathLoss": "loss_db between_db",
    "SkyhopError": "",
    "InputError": "",
    "RunFailed": "",
}


@pytest.fixture(scope="module")
def command_line():
    app = typer.Typer()
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return typer.main.get_command(app)


@pytest.mark.parametrize("name", FLAGS)
def test_each_command_keeps_its_flags(command_line, name):
    command = command_line
    for word in name.split():
        command = command.commands[word]
    assert set(FLAGS[name].split()) <= {flag for parameter in command.params for flag in parameter.opts}


def test_the_python_interface_is_the_listed_one():
    assert set(skyhop.__all__) == {*ARGUMENTS, *MEMBERS}
    for name, arguments in ARGUMENTS.items():
        assert set(arguments.split()) <= set(inspect.signature(getattr(skyhop, name)).parameters)
    for name, members in MEMBERS.items():
        assert set(members.split()) <= set(dir(getattr(skyhop, name)))
