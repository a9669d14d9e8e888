"""Kathará labs, run without Docker."""

import os

import pytest

from orchestrator.errors import CannotRun
from tests.support import assert_passed

PAIR = "a[0]=A\nb[0]=A\n"
MARK = f"etc/netrig-test-{os.getpid()}"


@pytest.mark.parametrize("case", ["detour", "alone"])
def test_the_shipped_lab(run_lab, case):
    assert_passed(run_lab("kathara/triangle", case, kernel="uml"))


def test_a_device_gets_its_files_and_runs_its_scripts(tree, run_lab):
    folder = tree(
        {
            "lab.conf": PAIR + 'a[env]="WHO=a b"\na[exec]="echo exec $WHO >>/order"\n',
            "lab.dep": "b: a\n",
            "shared.startup": "echo shared >>/order\nexit\n",
            "a.startup": "echo own >>/order\nfalse\nsystemctl start web.service\n",
            "b.startup": "echo '192.0.2.9 mine' >>/etc/hosts\necho from b >/shared/b\nsleep 999\n",
            f"a/{MARK}": "text\r\n",
            "a/lib/new/blob": b"\0\r\n",
            "a/etc/init.d/web": "#!/bin/sh\necho web $1 >>/order\n",
            "own.yaml": rf"""
                topology: lab.conf
                expect:
                  order: {{node: a, run: xargs </order, contains: shared own web start exec a b}}
                  text: {{node: a, run: wc -c /{MARK} /lib/new/blob, matches: '5 /etc.*\s+3 /lib'}}
                  apart: {{node: b, run: test -e /{MARK}, status: 1}}
                  hosts: {{node: a, run: cat /etc/hosts /shared/b, contains: from b, lacks: mine}}
            """,
        }
    )
    result = run_lab(folder / "own.yaml", kernel="uml")
    assert_passed(result)
    assert result.notices == [
        'a: a.startup:2: "false" failed with status 1',
        "b: b.startup has not ended, and goes on in the background",
    ]
    assert not os.path.exists(f"/{MARK}") and not (folder / "shared").exists()


def test_frr_starts_when_it_is_told_to_and_reads_its_files_again(tree, up_lab):
    lab = up_lab(tree({"lab.conf": PAIR + "a[image]=kathara/frr\n"}))
    assert lab.exec("a", "systemctl status frr").status == 3
    assert lab.exec("a", "/etc/init.d/frr start").status == 0
    assert "bgpd" not in lab.exec("a", "vtysh -c 'show daemons'").output
    edit = "sed -i s/bgpd=no/bgpd=yes/ /etc/frr/daemons; echo router bgp 64500 >/etc/frr/bgpd.conf"
    assert lab.exec("a", f"{edit}; service frr restart").status == 0
    assert "router bgp 64500" in lab.exec("a", "vtysh -c 'show running-config'").output
    assert lab.exec("a", "systemctl stop frr; vtysh -c 'show version'").status != 0
    assert lab.exec("b", "systemctl start frr").status == 127


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.startup": "systemctl start absent\n"}, "the service absent is not installed"),
        ({"a.startup": "absent --now\ntrue\n"}, "absent: command not found"),
        ({"a/etc/frr/frr.conf": "router ospf\n"}, "FRR is configured, but no command starts it"),
    ],
)
def test_a_lab_that_cannot_work_does_not_pass(tree, run_lab, files, cause):
    with pytest.raises(CannotRun, match=f"(?s)does not work as its files say.*a: .*{cause}"):
        run_lab(tree({"lab.conf": PAIR} | files))
