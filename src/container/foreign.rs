//! Saying what a file without DEX code is, and where its code is to be found.

use super::oat::Oat;
use super::{Contents, Kind, odex};
use crate::jvm::ClassFile;
use crate::{Error, ErrorKind};

const CONVERT_CLASS_FILES: &str =
    "convert it with `d8`; as it is, it can be scanned or listed, or serve as a platform or stubs";

fn no_dex(what: &str, help: &str) -> Error {
    Error::new(ErrorKind::NoDex, what).with_help(help)
}

/// Says what a file is that is neither DEX nor an archive, and where its code is to be found.
pub(super) fn explain_foreign_file(bytes: &[u8]) -> Error {
    match explain_other_code(bytes).or_else(|| explain_damage(bytes)) {
        Some(explanation) => explanation,
        None if bytes.is_empty() => no_dex("the file is empty", "copy or download it again"),
        None => no_dex(
            "not a DEX file, nor an archive or vdex file that could hold one",
            "give a DEX, JAR, APK, app bundle, APEX, vdex, odex or oat file, or a folder of them",
        ),
    }
}

/// As [`explain_foreign_file`], if the file is Java or Android code in another form.
pub(super) fn explain_other_code(bytes: &[u8]) -> Option<Error> {
    Some(match bytes {
        _ if Oat::find(bytes).is_some() => explain_missing_vdex(),
        [b'a', b'r', b't', b'\n', ..] => no_dex(
            "this is an ART image, which holds preloaded objects and no DEX",
            "the DEX code is in the vdex file of the same name, or in the jar",
        ),
        _ if ClassFile::has_magic(bytes) => {
            no_dex("this is a Java .class file, not a DEX file", CONVERT_CLASS_FILES)
        }
        _ => return None,
    })
}

/// For what looks like the remains of an oat or odex file. A program of ART's may look so too.
pub(super) fn explain_damage(bytes: &[u8]) -> Option<Error> {
    let has =
        |text: &[u8]| memchr::memmem::find(&bytes[..bytes.len().min(1 << 16)], text).is_some();
    Some(match bytes {
        [0x7f, b'E', b'L', b'F', ..] if has(b"oatdata") || has(b"oat\n") => no_dex(
            "this is an oat or odex file whose ELF structure is damaged or cut short",
            "copy it again, or use the vdex file of the same name, or the jar or APK",
        ),
        _ if bytes.starts_with(odex::MAGIC) => no_dex(
            "this is an odex file that ends within its header",
            "copy it again, or use the jar or APK that it was made from",
        ),
        _ => return None,
    })
}

/// For an oat file that cannot be read together with its vdex file.
pub(super) fn explain_missing_vdex() -> Error {
    no_dex(
        "this is an oat or odex file of Android 8 or later, whose DEX code is in another file",
        "the DEX code is in the vdex file of the same name, or in the jar or APK",
    )
}

/// For an APEX, where only what can be written anew will do.
pub(super) fn explain_read_only_apex() -> Error {
    no_dex(
        "an APEX can be read but not rewritten, as its image is signed",
        "`dexveil extract` writes its code as DEX files",
    )
}

/// For an archive of class files, where only DEX will do.
pub(super) fn explain_class_files() -> Error {
    no_dex("this archive holds Java .class files and no DEX", CONVERT_CLASS_FILES)
}

pub(super) fn explain_loose_class_file() -> Error {
    no_dex(
        "a .class file in a folder is not read",
        "pack the folder: `jar cf classes.jar -C FOLDER .`",
    )
}

/// Says what a container without DEX code is, and where its code is to be found.
pub(super) fn explain_missing_code(contents: &Contents) -> Error {
    let has = |test: fn(&str) -> bool| {
        contents.archives.iter().flat_map(|a| a.files()).any(|file| test(&file.name()))
    };
    if contents.kind == Kind::Vdex {
        no_dex(
            "this vdex file holds verification results only, and no DEX",
            "the DEX code is in the jar or APK that it belongs to",
        )
    } else if contents.kind == Kind::Oat {
        no_dex(
            "neither this oat file nor a vdex file beside it holds DEX code",
            "the DEX code is in the jar or APK that it belongs to",
        )
    } else if contents.kind == Kind::Apex {
        let left_out =
            contents.omissions.iter().map(|it| format!("{}: {}", it.location, it.reason));
        no_dex(
            "this APEX has no jar or APK with DEX code",
            "many modules hold only native code or data; the core libraries are in com.android.art",
        )
        .with_list(left_out)
    } else if has(|name| name.ends_with(".class") || name == "classes.jar") {
        explain_class_files()
    } else if has(|name| name.ends_with(".dex")) {
        no_dex(
            "there is no classes.dex, so Android would load no DEX from this archive",
            "to select another entry, add its name to the path, as in `app.apk/assets/x.dex`",
        )
    } else {
        no_dex(
            "there is no classes.dex: the archive is stripped of its DEX code, or never had any",
            "the code of a stripped jar or APK is in a vdex file: `boot-NAME.vdex` beside it, or \
             `oat/ARCH/NAME.vdex`; before Android 8, in `NAME.odex` or `boot.oat`",
        )
    }
}
