import pickle
import re
import shutil

import pytest

import dexveil
from dexveil.results import Record


def as_declared(value):
    """What the declared attributes give, in the shape of JSON."""
    if isinstance(value, list):
        return [as_declared(item) for item in value]
    if not isinstance(value, Record):
        return value
    names = {name for base in type(value).__mro__ for name in getattr(base, "__annotations__", ())}
    fields = {name.rstrip("_"): as_declared(getattr(value, name)) for name in names}
    return {key: it for key, it in fields.items() if it is not None or key in value.to_dict()}


def test_each_result_has_the_fields_of_the_command(examples, command, tmp_path):
    app, flags, sdk, jar = (
        examples / name for name in ("app.apk", "flags.csv", "sdk.jar", "platform.jar")
    )
    marked = tmp_path / "marked.jar"
    dexveil.hide(jar, flags, android=14)[0].save(marked)
    for result, arguments in [
        (dexveil.refs(app, "*", depth=2), ["refs", app, "*", "--depth", "2"]),
        (dexveil.refs(app, "m", string=True), ["refs", app, "m", "--string"]),
        (dexveil.diff(sdk, jar, code=True), ["diff", sdk, jar, "--code"]),
        (dexveil.verify(app, platform=sdk), ["verify", app, "--platform", sdk]),
        (dexveil.scan(app, marked, android=14), ["scan", app, "--flags", marked, "--android=14"]),
    ]:
        expected = command(*arguments)
        assert any(isinstance(value, list) and value for value in expected.values())
        assert result.to_dict() == as_declared(result) == expected
        assert pickle.loads(pickle.dumps(result)) == result

    answers = dexveil.explain("Activity#*", flags, android=14, target_sdk=28, via="jni")
    options = ["--android=14", "--target-sdk=28", "--via=jni"]
    expected = command("explain", "Activity#*", "--flags", flags, *options)["members"]
    assert as_declared(answers) == expected


def test_hiding_gives_the_bytes_of_the_command(examples, command, tmp_path):
    jar, flags = examples / "platform.jar", examples / "flags.csv"
    marked, summary = dexveil.hide(jar.read_bytes(), flags.read_bytes(), android=9)
    expected = command("hide", jar, "--flags", flags, "--android=9", "-o", tmp_path / "a.jar")
    assert bytes(marked) == (tmp_path / "a.jar").read_bytes()
    assert summary.members > 0
    assert as_declared(summary) == {key: expected[key] for key in summary.to_dict()}


def test_flags_are_a_mapping(examples, tmp_path):
    flags = dexveil.Flags(examples / "flags.csv")
    signature = "Landroid/app/Activity;->finish(I)V"
    assert flags[signature].list == "max-target-p"
    assert flags.search("Activity#finish(int)") == [flags[signature]]
    assert "La;->b:I" not in flags
    assert len(flags) == len(list(flags)) == 21
    flags.save(tmp_path / "copy.csv")
    assert dict(dexveil.Flags(tmp_path / "copy.csv")) == dict(flags)


def test_one_scanner_takes_paths_bytes_and_programs(examples):
    scanner = dexveil.Scanner(examples / "flags.csv", android=14)
    path = examples / "app.apk"
    reports = [scanner.scan(app) for app in (path, path.read_bytes(), dexveil.open(path))]
    assert not any(report.passes for report in reports)
    assert all(report.summary == reports[0].summary for report in reports)
    assert reports[1].findings[0].uses[0].class_ == "com.example.notes.MainActivity"
    with pytest.raises(AttributeError, match="no field 'finding'"):
        _ = reports[0].finding


@pytest.mark.filterwarnings("ignore::dexveil.DexveilWarning")
def test_the_guide_runs(examples, manual, tmp_path, monkeypatch, capsys):
    shutil.copytree(examples, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    page = (manual / "python.md").read_text()
    blocks = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", page, re.S)
    assert len(blocks) == page.count("```python") > 0
    names = {}
    for code, output in blocks:
        exec(code, names)
        assert capsys.readouterr().out == output
