"""`systemctl`, `service` and FRR's init scripts, for nodes that have no init system."""

from orchestrator.interop.frr_control import FOLDER
from orchestrator.lab.plan import NodePlan

FOR_FRR = ("/etc/init.d/frr", "/usr/lib/frr/frrinit.sh")
FOR_ALL = ("/usr/bin/systemctl", "/usr/sbin/service")
# In the node's folder, and where the node sees it.
OWN, SEEN = "init", "/run/init"

# The runner owns FRR's daemons, so it is asked. Other services have Debian's init scripts.
_SCRIPT = f"""\
#!/bin/sh
act() {{
    case $2 in
        enable | disable) return 0 ;;
        is-active) set -- "$1" status ;;
    esac
    if [ "$1" = frr ]; then
        if [ ! -p {FOLDER}/requests ]; then
            echo "this node has no FRR: give it files in /etc/frr" >&2
            return 127
        fi
        mkfifo {FOLDER}/$$ && exec 3<>{FOLDER}/$$ || return 1
        echo "$$ $2" >{FOLDER}/requests
        read -r status text <&3
        rm {FOLDER}/$$
        [ -z "$text" ] || echo "$text"
        return "$status"
    fi
    case $1 in bind | bind9) [ -e "/etc/init.d/$1" ] || set -- named "$2" ;; esac
    if [ ! -e "/etc/init.d/$1" ]; then
        echo "the service $1 is not installed on this machine" >&2
        return 127
    fi
    "/etc/init.d/$1" "$2"
}}

case ${{0##*/}} in
    service) act "$1" "$2" ;;
    systemctl)
        verb= units= worst=0
        for word; do
            case $word in
                -*) ;;
                *) [ "$verb" ] && units="$units ${{word%.service}}" || verb=$word ;;
            esac
        done
        case " $* " in *" --now "*) [ "$verb" = disable ] && verb=stop || verb=start ;; esac
        for unit in $units; do act "$unit" "$verb" || worst=$?; done
        exit $worst
        ;;
    *) act frr "$1" ;;
esac
"""


def install(plan: NodePlan, paths: tuple[str, ...]) -> None:
    """In place of the programs at these paths, where the node has them."""
    for path in paths:
        plan.files[own := f"{OWN}/{path.rpartition('/')[2]}"] = _SCRIPT
        if plan.has(path):
            plan.binds[path] = own
