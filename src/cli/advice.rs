//! The library's advice, in the words of the command line.

/// What the library says, and what a user of the command can act on. They are tried in this order.
const WORDINGS: &[(&str, &str)] = &[
    ("extracting with the option `repair`", "`dexveil extract --repair`"),
    (
        "without the option `flag_keywords`, the flags are not needed",
        "`dexveil disassemble --no-flags` does without the flags",
    ),
    ("with the option `flag_keywords`", "without --no-flags"),
    ("set the option `force`", "add --force"),
    ("set the option `patch`", "add --patch"),
    ("set the option `spill`", "add --spill"),
    ("set the option `policy` to `disabled`", "add --policy disabled"),
    ("the option `mapping`", "--mapping"),
    ("the option `platform`", "--platform"),
    ("the option `target_sdk`", "--target-sdk"),
    ("the option `base`", "--base"),
    ("the option `classes`", "--class"),
    ("the option `defined`", "--defined"),
    ("the option `release`", "--android"),
    ("the option `spill`", "--spill"),
    ("load the result, such as 14", "load the result, as in `--android 14`"),
    ("writing a baseline makes one", "`dexveil scan --write-baseline FILE` makes one"),
    ("to be added under the name of its list", "for an option such as --blocked"),
];

pub(super) fn in_command_words(message: String) -> String {
    WORDINGS.iter().fold(message, |text, &(library, command)| match text.contains(library) {
        true => text.replace(library, command),
        false => text,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The library's own code, with each string on one line.
    fn library() -> String {
        let files = walkdir::WalkDir::new(concat!(env!("CARGO_MANIFEST_DIR"), "/src"));
        let files = files.into_iter().filter_entry(|entry| entry.file_name() != "cli").flatten();
        let texts = files.filter_map(|file| std::fs::read_to_string(file.path()).ok());
        let text: String = texts.collect();
        let lines = text.lines().map(str::trim_start).filter(|line| !line.starts_with("//"));
        lines.map(|line| line.trim_end_matches('\\')).collect()
    }

    #[test]
    fn every_wording_is_in_use_and_every_option_has_one() {
        let library = library();
        for (wording, _) in WORDINGS {
            assert!(library.contains(wording), "{wording}");
        }
        assert!(!in_command_words(library).contains("the option `"));
    }
}
