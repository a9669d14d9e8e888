"""What is taken from a student's file, and what is refused, before anything runs."""

import pytest

from orchestrator.errors import BadInput
from orchestrator.labfile.catalog import find_lab
from orchestrator.workshop.roster import hand_ins
from orchestrator.workshop.submission import Assignment, Forbidden


@pytest.fixture
def edited(tmp_path):
    """Grading's view of a shipped lab, after a student has replaced some text."""

    def read(lab, *changes, teacher=None, encoding="utf-8", **options):
        text = find_lab(lab).read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (file := tmp_path / "ann.yaml").write_text(text, encoding, newline="\r\n")
        assignment = Assignment(teacher or lab, **options)
        return assignment.lab, *assignment.lab_of(file)

    return read


@pytest.mark.parametrize(
    ("old", "new", "section"),
    [
        ("  - {at: 20s, kill: phone, name: leave}\n", "", "scenario"),
        ("{max: 4s}", "{max: 40s}", "expect"),
        ("rate: 20/s", "rate: 1/s", "flows"),
        ("clock: virtual", "clock: virtual\nsettle: 1h", "settle"),
        ("scenario:", "scenario:\n  - {at: 0s, node: pad, run: 'true'}", "scenario"),
        ("nodes.*.kind,", "nodes, links,", "exercise"),
    ],
)
def test_the_task_stays_the_teachers(edited, old, new, section):
    teachers, graded, ignored = edited("workshop/sturp", (old, new))
    assert graded == teachers and ignored == [section]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("hello: 4s}", "hello: 4s, run: 'true'}", r"ann.yaml:10: nodes\..*\.run: the exercise"),
        ("cost: 30", "cost: 1", r"ann.yaml:14: links\[1\].cost: the exercise does not let"),
        ("porch -- gate\n", "porch -- gate\n  - watch -- speaker\n", r":16: links\[3\]"),
        ("  - watch -- phone -- speaker\n", "", r"links\[0\]"),
        ("watch, phone, pad", "spare, watch, phone, pad", "spare"),
        ("watch, phone, pad", "watch, pad, phone", "keep the nodes in their order"),
    ],
)
def test_a_closed_part_is_refused_with_its_line(edited, old, new, complaint):
    with pytest.raises(Forbidden, match=complaint):
        edited("workshop/sturp", (old, new))


def test_a_students_mininet_class_is_never_loaded(edited, tmp_path):
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'loaded')!r}, 'w')")
    change = ("clock: virtual", f"clock: virtual\ntopology: {tmp_path}/own.py:Own")
    assert edited("workshop/sr", change)[2] == ["topology"]
    assert not (tmp_path / "loaded").exists()


def test_an_open_key_cannot_name_a_file(edited):
    text = find_lab("workshop/irr").read_text()
    objects = text[text.index("objects: |") : text.index("  provider:")]
    with pytest.raises(Forbidden, match="reads no other"):
        edited("workshop/irr", (objects, "objects: {from: solution.yaml}\n"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_nodes_may_be_written_another_way(edited, encoding):
    spine = "{kind: frr, ospf: {}, pim: {upstream: %s}}"
    apart = f"s1: {spine % '$mine'}\n  s2: {spine % 'color'}"
    changes = [(f"s1..s2: {spine % 'frr-hash'}", apart), ("src: host", "src: {kind: host}")]
    changes += [("nodes:\n", "params: {mine: cisco}\nnodes:\n")]
    _, lab, ignored = edited("workshop/pim", *changes, encoding=encoding)
    assert [lab.nodes[n].features["pim"]["upstream"] for n in ("s1", "s2")] == ["cisco", "color"]
    assert not ignored


def test_nothing_of_the_teachers_solution_reaches_the_student(edited):
    _, lab, _ = edited("workshop/sr", teacher="workshop/sr-solution")
    assert lab.nodes == Assignment("workshop/sr").lab.nodes


def test_a_param_counts_where_it_lands(edited):
    options = {"case": "scoped", "may_change": ["nodes.registry.objects"]}
    changes = [("repair: false", "repair: true"), ('BETA::AS-SITES"}', 'ALPHA::AS-SITES"}')]
    changes += [("      customer.delivery: 100%\n", "")]
    teachers, lab, ignored = edited("irr/set-collision", *changes, **options)
    assert "ALPHA::AS-SITES" in lab.nodes["registry"].settings["objects"]
    assert (lab.events, lab.expectations) == ([], teachers.expectations)
    assert ignored == ["scenario", "cases"]


@pytest.mark.parametrize("text", ["", "[]", "nodes: 3", "nodes: {a..b: host}", "nodes: {", "\0\0"])
def test_a_file_that_is_no_lab(tmp_path, text):
    (file := tmp_path / "ann.yaml").write_text(text)
    with pytest.raises(BadInput, match=r"ann\.yaml") as caught:
        Assignment("workshop/sr").lab_of(file)
    assert not isinstance(caught.value, Forbidden)


def test_the_teacher_must_say_what_is_open():
    with pytest.raises(BadInput, match="does not say what students may change"):
        Assignment("ospf/ring")
    with pytest.raises(BadInput, match='"expect" is not a path'):
        Assignment("ospf/ring", may_change=["expect"])


def test_the_roster(tmp_path):
    files = "ann.yaml bo.YML.txt cy/sr.yaml cy/pim.yaml di/mine.yaml ed/a.yaml ed/b.yaml flo/x.pdf"
    for name in [*files.split(), "gil.yaml", "gil/sr.yaml", "teacher.yaml", "._ann.yaml", "x.zip"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "hal.yaml").symlink_to("teacher.yaml")
    notices = []
    found = hand_ins(tmp_path, "sr", [tmp_path / "teacher.yaml"], notices.append)
    sound = {each.student: each.file.name for each in found if not each.fault}
    assert sound == {"ann": "ann.yaml", "bo": "bo.YML.txt", "cy": "sr.yaml", "di": "mine.yaml"}
    assert [each.student for each in found if each.fault] == ["ed", "flo", "gil", "gil", "hal"]
    assert len(notices) == 1 and "x.zip" in notices[0]
