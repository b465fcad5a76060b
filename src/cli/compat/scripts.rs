//! What scripts pass to baksmali and smali that clap cannot be told of.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use clap::CommandFactory as _;
use dexveil::Result;
use dexveil::drop_in::read_lines;

use crate::cli::Cli;

/// The hidden command that takes the options of version 2.1, which had no commands.
pub(super) const LEGACY: &str = "2.1";

/// Rewrites a call of baksmali or smali into one that clap can parse. Any other stays as it is.
pub(in crate::cli) fn normalise(mut arguments: Vec<OsString>) -> Result<Vec<OsString>> {
    let at = after_global_options(&arguments, 1);
    let Some(name) = arguments.get(at).filter(|it| *it == "baksmali" || *it == "smali") else {
        return Ok(arguments);
    };
    let cli = Cli::command();
    let tool = cli.find_subcommand(name).expect("both are drop-ins");

    // The wrapper scripts hand these to Java.
    let is_for_java = |argument: &OsString| argument.as_encoded_bytes().starts_with(b"-J");
    for argument in arguments.split_off(at + 1).into_iter().skip_while(is_for_java) {
        match argument.to_str().and_then(|text| text.strip_prefix('@')) {
            Some(file) => arguments.extend(read_arguments(Path::new(file))?),
            None => arguments.push(argument),
        }
    }

    let at = after_global_options(&arguments, at + 1);
    let Some(first) = arguments.get(at) else { return Ok(arguments) };
    if is_help(first) {
        arguments[at] = "help".into();
    } else if let Some(command) = tool.find_subcommand(first) {
        if command.has_subcommands() && arguments.get(at + 1).is_some_and(|it| is_help(it)) {
            arguments[at + 1] = "help".into();
        }
    } else if starts_legacy_call(first) {
        arguments.insert(at, LEGACY.into());
    }
    Ok(arguments)
}

/// The position of the first argument from `at` on that is not one of dexveil's own options.
fn after_global_options(arguments: &[OsString], mut at: usize) -> usize {
    loop {
        at += match arguments.get(at).and_then(|argument| argument.to_str()) {
            Some("-q" | "--quiet") => 1,
            Some("--jobs" | "--color") => 2,
            Some(both) if both.starts_with("--jobs=") || both.starts_with("--color=") => 1,
            _ => return at,
        };
    }
}

/// The arguments that `@file` stands for: one in each line that is not blank or a comment.
fn read_arguments(file: &Path) -> Result<Vec<OsString>> {
    let lines = read_lines(file)?.into_iter().map(|(line, _)| line);
    Ok(lines.filter(|line| !line.starts_with('#')).map(OsString::from).collect())
}

fn is_help(word: &OsStr) -> bool {
    matches!(word.to_str(), Some("help" | "h" | "hlep"))
}

/// Whether a first argument that is no command is an option or a path. A bare word that names no
/// file is more likely a misspelt command.
fn starts_legacy_call(first: &OsStr) -> bool {
    let is_for_any_version =
        matches!(first.to_str(), Some("-h" | "-?" | "--help" | "-v" | "--version"));
    let is_word = first.as_encoded_bytes().iter().all(u8::is_ascii_alphabetic);
    !is_for_any_version && (!is_word || Path::new(first).exists())
}
