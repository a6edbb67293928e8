"""YAML that includes other files."""
import os

import pytest

from harness import NO_STORE, reply
from harness.control import webcachectl


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_files_merge_in_order_and_a_reload_reads_them_again(origin, proxy, ctl):
    url = origin.serve("/", reply("ok", NO_STORE))
    write(proxy.folder, {
        "conf [d]/main.yaml": "include: ['*.yml', none/*.yml]",
        "conf [d]/none/README": "",
        "conf [d]/1.yml": f"control_socket: {proxy.defaults.pop('control_socket')}\n"
                          "acls: {lab: {src: 127.0.0.2}}\naccess: [deny lab]",
        "conf [d]/2.yml": "acls: {lab: {src: [127.0.0.3]}}\naccess:\n- include: ../rules/*.yaml",
        "conf [d]/empty.yml": "# nothing",
        "rules/a.yaml": "# one\n- deny CONNECT"})
    proxy.start("include: 'conf ?d?/main.yaml'\naccess: [allow all]")

    assert [proxy.get(url, source=f"127.0.0.{n}").status for n in (1, 2, 3)] == [200, 403, 403]
    access = ctl.json("explain", "--offline", "https://127.0.0.1/")["access"]
    assert (os.path.normpath(access["file"]), access["line"]) == (
        f"{proxy.folder}/rules/a.yaml", 2)

    write(proxy.folder, {"conf [d]/3.yml": "workers: [\n"})
    assert "3.yml:2:" in ctl.error("reload")
    assert ctl.json("status")
    write(proxy.folder, {"conf [d]/3.yml": "access: deny localhost"})
    ctl.run("reload")
    assert proxy.get(url).status == 403


@pytest.mark.parametrize("files, message", [
    ({"a": "\nworkers: 1"}, 'main:2:1: "workers" is already set at a:2'),
    ({"a": "\naccess: [deny nobody]"}, 'a:2:10: unknown ACL "nobody"'),
    ({"a": "\nwrokers: 1"}, 'a:2:1: unknown key "wrokers"'),
    ({}, "main:1:10: include: cannot read a: No such file"),
    ({"a/b": ""}, "a is not a file; add /*.yaml"),
    ({"a": "include: gone/*.yaml"}, "a:1:10: include: cannot read the folder of gone/*.yaml"),
    ({"a": "include: b", "b": "include: ./main"}, "b:1:10: include: ./main would include itself"),
    ({"a": "include: {b: c}"}, "a:1:10: include: expected a path"),
    ({"a": "- deny all"}, "a:1:1: this file is included at the top level"),
    ({"a": "access: [include: b]", "b": "a: b"}, "b:1:1: this file is included in a list"),
    ({"a" * n: f"include: {'a' * (n + 1)}" for n in range(1, 20)}, "at most 16 deep"),
    ({"a": f"include: [{'b, ' * 40}]", "b": f"include: [{'c, ' * 40}]", "c": ""},
     "at most 1000 files"),
    ({"a": f"include: [{'b, ' * 70}]", "b": "#" * 2**20}, "at most 64 MB"),
])
def test_an_error_names_its_file_and_line(tmp_path, files, message):
    write(tmp_path, {"main": "include: a\nworkers: 2\n", **files})
    assert message in webcachectl("replay", "main", "/dev/null", cwd=tmp_path, status=1).stderr


def test_two_files_may_give_the_same_single_value(proxy, ctl):
    write(proxy.folder, {"a.yaml": "workers: 1"})
    proxy.start("include: a.yaml", workers=1)
    assert ctl.json("status")["workers"] == 1
