import shutil
import zipfile

import pytest

import dexveil

MAIN = "com.example.notes.MainActivity"


def test_paths_and_bytes_open_alike(examples):
    path = examples / "app.apk"
    data = path.read_bytes()
    sources = [path, str(path), data, bytearray(data), memoryview(data), dexveil.open(path)]
    names = [[it.descriptor for it in dexveil.open(source).classes()] for source in sources]
    assert "Lcom/example/notes/MainActivity;" in names[0]
    assert all(own == names[0] for own in names)
    assert bytes(dexveil.open(path)) == data


def test_classes_members_and_instructions(examples, command):
    app = dexveil.open(examples / "app.apk")
    main = app.find_class(MAIN)
    assert main == app.find_class(main.descriptor)
    assert (main.name, main.superclass) == (MAIN, "Landroid/app/Activity;")
    assert (main.access, main.source_file) == (("public",), "MainActivity.java")
    assert app.find_class("MainActivity") is None

    method = next(it for it in main.methods() if it.name == "currentUser")
    call, result, _ = method.instructions()
    assert call == (0, "invoke-virtual", (1,), f"{main.descriptor}->getUserId()I")
    assert (result.address, result.mnemonic, result.operand) == (3, "move-result", None)
    assert method.smali().startswith(".method ")
    assert method.smali() in main.smali()

    jar = examples / "platform.jar"
    fields = [it.signature for own in dexveil.open(jar).classes() for it in own.fields()]
    listed = command("list", "fields", jar, "--defined")["fields"]
    assert sorted(fields) == sorted(it["text"] for it in listed)


def test_a_patch_gives_a_new_program_with_exact_strings(examples, tmp_path):
    jar = dexveil.open(examples / "platform.jar")
    text = r"""
        .class public LNew;
        .super Ljava/lang/Object;
        .method static get()Ljava/lang/String;
            .locals 1
            :again
            const-string v0, "\ud800 \u0000 \ud83d\ude00"
            if-eqz v0, :again
            return-object v0
        .end method
    """
    jar.patch(text).save(tmp_path / "new.jar")
    saved = dexveil.open(tmp_path / "new.jar")
    (method,) = saved.find_class("New").methods()
    assert [it.operand for it in method.instructions()] == ["\ud800 \0 😀", 0, None]
    assert "\ud800 \0 😀" in saved.strings()
    assert dexveil.refs(saved, "\ud800*", string=True)
    assert method.owner == saved.find_class("New")
    assert jar.find_class("New") is None
    assert jar.find_class("java.lang.Object") != jar.patch(text).find_class("java.lang.Object")
    assert dexveil.diff(jar, saved) and not dexveil.diff(jar, jar)
    assert [(it.item, it.kind) for it in dexveil.diff(jar, saved).changes] == [("LNew;", "added")]

    wrong = text.replace("return-object", "return")
    with pytest.warns(dexveil.DexveilWarning, match="return-object"):
        rejected = jar.patch(wrong)
    assert [it.class_ for it in dexveil.verify(rejected, since=jar).problems] == ["LNew;"]
    with pytest.raises(dexveil.MalformedError, match="return-object"):
        jar.patch(wrong, strict=True)
    with pytest.raises(dexveil.MalformedError, match=r"(?s)unknown opcode.* class-2\.smali:8"):
        jar.patch(text.replace("New", "Other"), text.replace("if-eqz", "if-what"))


def test_a_patch_keeps_the_marks(examples):
    flags = dexveil.Flags(examples / "flags.csv", android=14)
    marked, _ = dexveil.hide(examples / "platform.jar", flags)
    text = marked.find_class("android.app.Activity").smali()
    with pytest.warns(dexveil.DexveilWarning, match="changes the hidden-API flags of 1 member"):
        patched = marked.patch(text.replace("max-target-p", "blocked"))
    (change,) = dexveil.diff(marked, patched).changes
    assert (change.kind, change.old, change.new) == ("hidden-api", "max-target-p", "blocked")


def test_a_warning_of_a_patch_names_the_original(examples, tmp_path):
    signed = shutil.copy(examples / "app.apk", tmp_path / "signed.apk")
    with zipfile.ZipFile(signed, "a") as archive:
        archive.writestr("META-INF/A.SF", "")
    with pytest.warns(dexveil.DexveilWarning, match=r"^signed\.apk: .*signature"):
        dexveil.open(signed).patch(".class LNew;\n.super Ljava/lang/Object;")


def test_a_folder_can_be_read_and_not_saved(examples, tmp_path):
    for name in ("app.apk", "sdk.jar"):
        (tmp_path / name).write_bytes((examples / name).read_bytes())
    both = dexveil.open(tmp_path)
    assert len({it.file for it in both.classes()}) == 2
    with pytest.raises(dexveil.UsageError, match="one file"):
        both.save(tmp_path / "out.jar")
