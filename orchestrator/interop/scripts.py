"""What a node's shell commands will do, as far as their text shows. Nothing is run here."""

import re
import shlex
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath

Words = list[str]

_BEFORE_A_COMMAND = {"if", "then", "else", "do", "{", "!", "sudo", "exec", "nohup"}
_STARTING = {"start", "restart", "reload", "force-reload", "--now"}
# What a command needs of the kernel, by the name in `netrig.kernel_features`.
_KERNEL_FEATURES = {
    **{
        kind: rf"^ip .* (type|mode) {kind}\b"
        for kind in ("bond", "geneve", "gre", "ipip", "vlan", "vrf", "vxlan", "wireguard")
    },
    **{kind: rf"^tc .* {kind}\b" for kind in ("netem", "tbf", "htb", "cake", "codel", "fq_codel")},
    "bridge": r"^brctl |^ip .* type bridge\b",
    "ipsec": r"^ip xfrm ",
    "mpls": r"net\.mpls\.|/net/mpls/|^ip .*(encap|-f|-family) mpls\b",
    "nat": r"^ip6?tables\S* .*(-t|--table) nat\b",
    "srv6": r"^ip .* encap seg6",
    "tun": r"^ip tuntap ",
    "vlan_filtering": r"^ip .* vlan_filtering 1",
}


def commands(script: str) -> Iterator[Words]:
    """The simple commands of a script. A line that is not whole in itself is passed over."""
    for line in script.replace("\\\n", "").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars=";&|()")
        lexer.whitespace_split = True
        try:
            tokens = list(lexer)
        except ValueError:
            continue
        words: Words = []
        for token in [*tokens, ";"]:
            if token and not token.strip(";&|()"):
                yield from unwrapped(words)
                words = []
            elif words or token not in _BEFORE_A_COMMAND:
                words.append(token)


def unwrapped(words: Words) -> Iterator[Words]:
    """The command itself, or those that it hands to a shell."""
    if len(words) > 2 and program(words) in ("sh", "bash", "ash") and words[1].endswith("c"):
        yield from commands(words[2])
    elif words:
        yield words


def program(words: Words) -> str:
    return PurePosixPath(words[0]).name


def started_services(commands: Iterable[Words]) -> set[str]:
    started: set[str] = set()
    for words in commands:
        if not _STARTING.intersection(words):
            continue
        if program(words) in ("systemctl", "service"):
            started |= {w.removesuffix(".service") for w in words[1:] if w not in _STARTING}
        elif program(words) in ("frrinit.sh", "frr"):
            started.add("frr")
        elif words[0].startswith("/etc/init.d/"):
            started.add(program(words))
    return started


def typed_into_vtysh(commands: Iterable[Words]) -> str:
    given = (words[1:] for words in commands if program(words) == "vtysh")
    return "\n".join(word for words in given for word in words if not word.startswith("-"))


def kernel_features(commands: Iterable[Words]) -> list[str]:
    text = "\n".join(" ".join([program(words), *words[1:]]) for words in commands)
    return [name for name, sign in _KERNEL_FEATURES.items() if re.search(sign, text, re.MULTILINE)]
