"""Finding and using a compiler. Scripts stand in for the tools, so nothing is compiled."""

import errno
import os
import sys

import pytest
from references import reference_model

from bdprem_stan import BdpremError
from bdprem_stan.cli import main
from bdprem_stan.engines.choose import choose_engine
from bdprem_stan.engines.stan import cmdstan

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")

# The "program" that this make builds is the list of its own arguments.
MAKE = 'for last; do :; done; [ "$1" = --version ] || echo "$0 $*" > "$last"'


def script(path, text="true"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A CmdStan on a machine whose only tools are those in tmp_path/tools."""
    home = script(tmp_path / "env/bin/cmdstan/bin/stanc").parents[1]
    (home / "makefile").write_text("CMDSTAN_VERSION := 2.39.0\n")
    (home / "make").mkdir()
    for name, value in {"CMDSTAN": home, "PATH": tmp_path / "tools"}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setenv("BDPREM_CACHE", str(tmp_path / "cache"))
    for name in ("CXX", "MAKE", "CONDA_PREFIX"):
        monkeypatch.delenv(name, raising=False)
    return home


@pytest.fixture
def tools(home, tmp_path):
    script(tmp_path / "tools/make", MAKE)
    for name in ("g++", "clang++"):
        script(tmp_path / "tools" / name)
    return tmp_path / "tools"


@pytest.fixture
def conda(home):
    prefix = home.parents[1]
    script(prefix / "conda-meta/cmdstan-2.39.0-h0_1.json")
    script(prefix / "bin/make", MAKE)
    return script(prefix / "bin/x86_64-conda-linux-gnu-c++")


@pytest.mark.parametrize("fault", ["no make", "no compiler", "broken compiler", "wrong CXX"])
def test_without_working_tools_auto_is_stanli_and_the_reason_is_given(
    tools, fault, monkeypatch, capsys
):
    if fault == "wrong CXX":
        monkeypatch.setenv("CXX", "absent++")
    for path in tools.glob("make" if fault == "no make" else "*++"):
        if fault.startswith("no"):
            path.unlink()
        elif fault == "broken compiler":
            script(path, "exit 1")
    assert choose_engine("auto") == "stanli"
    with pytest.raises(BdpremError, match=r"is missing or does not run.*bdprem doctor"):
        cmdstan.executable("model {}")
    main(["doctor"])
    assert "is missing or does not run" in capsys.readouterr().out


def test_compiling_is_announced_with_the_way_round_it_and_only_once(tools, capsys):
    cmdstan.executable("model {}")
    assert 'engine="stanli"' in capsys.readouterr().err
    cmdstan.executable("model {}")
    assert capsys.readouterr().err == ""


def test_closed_forms_are_optimized_unless_that_does_not_compile(tools):
    code, optimize = reference_model("epil", "bdprem").program
    assert "--O1" in cmdstan.executable(code, optimize).read_text()
    assert "--O1" not in cmdstan.executable("model {}").read_text()
    script(tools / "make", f'case "$*" in *--O1*) exit 1;; esac; {MAKE}')
    assert "--O1" not in cmdstan.executable(code + " ", optimize).read_text()


def test_a_node_with_no_compiler_uses_what_was_compiled_for_it(tools, monkeypatch):
    assert choose_engine("auto") == "cmdstan"
    program = cmdstan.executable("model {}")
    monkeypatch.setenv("PATH", os.devnull)
    assert choose_engine("cmdstan") == "cmdstan"
    assert cmdstan.executable("model {}") == program


def test_a_conda_environment_that_is_not_active_gives_its_own_tools(conda, monkeypatch, capsys):
    monkeypatch.setenv("CXX", "g++")
    assert choose_engine("auto") == "cmdstan"
    command = cmdstan.executable("model {}").read_text().split()
    assert command[0] == str(conda.with_name("make"))
    assert f"CXX={conda}" in command
    assert "MAKE" not in os.environ
    main(["doctor"])
    assert str(conda) in capsys.readouterr().out


@pytest.mark.parametrize("where", ["make/local", "active environment"])
def test_a_compiler_that_the_user_chose_is_kept(home, conda, tools, monkeypatch, where):
    if where == "make/local":
        (home / "make/local").write_bytes(b"CXX = clang++  # caf\xe9\n")
    else:
        monkeypatch.setenv("CONDA_PREFIX", str(home.parents[1]))
        monkeypatch.setenv("CXX", "clang++")
    assert "CXX=" not in cmdstan.executable("model {}").read_text()


def test_cmdstan_set_to_the_environment_itself_is_put_right(home, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(home.parents[1]))
    assert cmdstan.obstacle().endswith(f"Set it to {home}.")


def test_a_failed_link_says_what_was_not_found(tools):
    said = "ld: libtbb.so: undefined reference to X\ncollect2: error: ld returned 1 exit status"
    script(tools / "make", f'[ "$1" = --version ] || {{ echo "{said}"; exit 2; }}')
    with pytest.raises(BdpremError, match=r"that built CmdStan.*undefined reference to X"):
        cmdstan.executable("model {}")


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524])  # 524: Cray
def test_compiling_and_a_batch_s_folder_need_no_file_locks(tools, tmp_path, monkeypatch, code):
    from bdprem_stan.batch.folder import Folder

    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    with Folder(tmp_path / "out").locked():
        assert cmdstan.executable("model {}").exists()
