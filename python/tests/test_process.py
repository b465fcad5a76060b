"""Errors, warnings, threads and forks."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import dexveil


def test_each_failure_is_of_one_family(examples, tmp_path):
    app, flags = examples / "app.apk", examples / "flags.csv"
    library = examples.parent / "tests/class_files/java/library.jar"
    for kind, text, call in [
        (dexveil.FileError, "absent.apk", lambda: dexveil.open(tmp_path / "absent.apk")),
        (dexveil.NoCodeError, "not a DEX file", lambda: dexveil.open(b"some text")),
        (dexveil.MalformedError, "<bytes>", lambda: dexveil.refs(app.read_bytes()[:999], "a")),
        (dexveil.UsageError, "regular expression", lambda: dexveil.refs(app, "(", regex=True)),
        (dexveil.UsageError, "`air` is not", lambda: dexveil.explain("a", flags, via="air")),
        (dexveil.UsageError, "is empty", lambda: dexveil.verify([])),
        (dexveil.UnsupportedError, "class files", lambda: dexveil.diff(library, library)),
        (dexveil.UsageError, "Android", lambda: dexveil.verify(app, android=3)),
    ]:
        with pytest.raises(kind, match=text) as raised:
            call()
        copy = pickle.loads(pickle.dumps(raised.value))
        assert isinstance(copy, dexveil.DexveilError)
        assert (type(copy), str(copy), copy.file) == (kind, str(raised.value), raised.value.file)
    with pytest.raises(dexveil.MalformedError) as raised:
        dexveil.Flags(b"La;->b:I,blocked\nLa;->c:I,nonsense\n")
    assert raised.value.line == 2


def test_a_warning_is_the_callers(examples):
    with pytest.warns(dexveil.DexveilWarning, match="no hidden-API marks") as caught:
        dexveil.Flags(examples / "sdk.jar")
    assert caught[0].filename == __file__


def test_a_panic_is_an_exception_and_harms_nothing(examples):
    with pytest.raises(dexveil.InternalError, match="on purpose"):
        dexveil._native.panic()
    assert dexveil.refs(examples / "app.apk", "getUserId").references


def test_other_threads_run_during_a_call(examples, tmp_path):
    # The call waits on a pipe that only another Python thread fills. With the GIL it never ends.
    os.mkfifo(tmp_path / "pipe")
    script = """if True:
        import sys, threading, time, dexveil
        pipe, data = sys.argv[1], open(sys.argv[2], "rb").read()
        def feed():
            with open(pipe, "wb") as file:
                time.sleep(0.1)
                file.write(data)
        threading.Thread(target=feed).start()
        print(len(dexveil.refs(pipe, "getUserId").references))
    """
    arguments = [sys.executable, "-c", script, tmp_path / "pipe", examples / "app.apk"]
    assert subprocess.run(arguments, capture_output=True, timeout=120).stdout == b"1\n"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_gets_threads_of_its_own(examples):
    expected = dexveil.refs(examples / "app.apk", "getUserId")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        found = pool.apply_async(dexveil.refs, (examples / "app.apk", "getUserId"))
        assert found.get(timeout=120) == expected


def test_the_installed_command_is_native():
    start = Path(sysconfig.get_path("scripts"), "dexveil").read_bytes()[:2]
    assert start != b"#!"
