//! A kill or a failed write leaves the old file whole, and an edit keeps what the file was.
#![cfg(unix)]

mod support;

use std::fs;
use std::os::unix::fs::{PermissionsExt as _, symlink};
use std::process::Command;

use support::server::{Answer, Server, response};
use support::{Run, Sandbox, example, platform};

/// Runs `line` twice where no file may exceed 512 bytes: once so that the write which passes that
/// size fails, and once so that the kernel kills the process in the middle of it.
fn interrupt_writing(sandbox: &Sandbox, line: &str, target: &str) {
    let server = Server::start(
        [(); 2].map(|()| Answer::Send(response(200, &platform::stored_flags()))).into(),
    );
    let (before, files) = (sandbox.read(target), sandbox.files(""));
    let run = |setup: &str| {
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(format!("{setup} ulimit -c 0; ulimit -f 1; exec \"$0\" {line}"));
        shell.arg(env!("CARGO_BIN_EXE_dexveil")).current_dir(sandbox.path(""));
        Run::of(server.serve(&mut shell).env("DEXVEIL_CACHE_DIR", "cache"))
    };
    run("trap '' XFSZ;").refused("cannot write");
    assert_eq!((sandbox.read(target), sandbox.files("")), (before.clone(), files));
    assert_eq!(run("").code, None, "the process was not killed");
    assert_eq!(sandbox.read(target), before);
}

#[test]
fn hide_in_place_is_all_or_nothing() {
    interrupt_writing(
        &platform::sandbox(),
        "hide platform.jar --android 14 --flags flags.csv --in-place",
        "platform.jar",
    );
}

#[test]
fn assemble_is_all_or_nothing() {
    let sandbox = Sandbox::new();
    symlink(example("platform"), sandbox.write("out.dex", "old").path("src")).unwrap();
    interrupt_writing(&sandbox, "assemble src -o out.dex", "out.dex");
}

#[test]
fn fetch_is_all_or_nothing() {
    let (sandbox, cached) = (Sandbox::new(), "cache/lists-v1/android-14/hiddenapi-flags.csv");
    interrupt_writing(sandbox.write(cached, "old"), "flags fetch --android 14", cached);
}

#[test]
fn one_unwritable_output_keeps_all_from_being_replaced() {
    let sandbox = platform::sandbox();
    sandbox.write("out/plain.dex", "old").write("out/platform.jar/in-the-way", "");
    sandbox
        .run("hide plain.dex platform.jar --android 14 --flags flags.csv -o out")
        .refused("cannot write");
    assert_eq!(
        (sandbox.read_text("out/plain.dex").as_str(), sandbox.files("out").len()),
        ("old", 2)
    );
}

#[test]
fn permissions_and_symbolic_links_survive_an_edit_in_place() {
    let sandbox = platform::sandbox();
    fs::set_permissions(sandbox.path("plain.dex"), fs::Permissions::from_mode(0o440)).unwrap();
    fs::create_dir(sandbox.path("links")).unwrap();
    symlink("../plain.dex", sandbox.path("links/boot.dex")).unwrap();

    sandbox.run("hide links/boot.dex --android 14 --flags flags.csv --in-place").success();
    assert!(sandbox.path("links/boot.dex").is_symlink());
    assert_eq!(
        fs::metadata(sandbox.path("plain.dex")).unwrap().permissions().mode() & 0o777,
        0o440
    );
    assert_eq!(sandbox.run("flags show plain.dex").success().stdout, platform::stored_flags());
}

#[test]
fn extended_attributes_survive_an_edit_in_place() {
    // The folder for temporary files is often of a kind that has no such attributes.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let (sandbox, jar) = (platform::sandbox(), folder.path().join("boot.jar"));
    fs::write(&jar, sandbox.read("platform.jar")).unwrap();
    xattr::set(&jar, "user.label", b"u:object_r:system_file:s0").unwrap();

    let hide = "hide --android 14 --flags flags.csv --in-place".split(' ');
    Run::of(sandbox.command().args(hide).arg(&jar)).success();
    assert_ne!(fs::read(&jar).unwrap(), sandbox.read("platform.jar"));
    assert_eq!(xattr::get(&jar, "user.label").unwrap().unwrap(), b"u:object_r:system_file:s0");
}

#[test]
fn a_descriptor_that_the_shell_has_redirected_is_written_as_a_stream() {
    let sandbox = platform::sandbox();
    symlink("/dev/stdout", sandbox.path("link")).unwrap();
    for line in [
        "flags show plain.dex",
        "disassemble plain.dex",
        "unhide platform.jar",
        "dexdump plain.dex",
        "scan plain.dex --flags flags.csv",
    ] {
        let expected = sandbox.command().args(line.split(' ')).args(["-o", "-"]).output().unwrap();
        for output in ["/dev/stdout >>log", "link >>log", "/dev/fd/1 >>log", "/dev/fd/7 7>>log"] {
            // A tree can only be printed on standard output.
            if line.starts_with("disassemble") && output.contains('7') {
                continue;
            }
            let mut shell = Command::new("sh");
            shell.arg("-c").arg(format!("exec \"$0\" {line} -o {output}"));
            sandbox.write("log", "earlier\n");
            Run::of(shell.arg(env!("CARGO_BIN_EXE_dexveil")).current_dir(sandbox.path("")))
                .success();
            assert!(
                sandbox.read("log") == [b"earlier\n", &*expected.stdout].concat(),
                "{line} {output}"
            );
        }
    }
}
