//! From the text of one class to a symbolic class.
//!
//! In smali nearly any word can be a name, so there are no tokens: the parser reads the bytes as
//! whatever the context calls for. Line breaks mean nothing, except as the place to go on from
//! after an error. [`Parser`] is one type, with a file for each part of the grammar.

mod annotation;
mod cache;
mod class;
mod directive;
mod instruction;
mod keywords;
mod label;
mod literal;
mod method;
mod mnemonic;
mod name;
mod number;
mod payload;
mod positions;
mod problem;
mod quick;
mod register;
mod scanner;

use std::sync::Arc;

use self::cache::Cache;
use self::name::{Callee, Prototype};
pub(super) use self::positions::{AddressMap, MethodPositions, Positions};
use self::problem::Problem;
use super::Strictness;
use super::diagnostic::{Diagnostic, Excerpt, Locator};
use super::marks::{Mark, Storage, Vocabulary};
use super::options::Dialect;
use super::original::Miscount;
use crate::dex::Version;
use crate::dex::model::{Class, CodeBuilder, FieldKey, StringKey, Symbols, TypeKey};

/// Byte offsets in the text.
pub(super) type Span = std::ops::Range<usize>;

/// A failure abandons the current statement.
type Parsed<T> = Result<T, Problem>;

/// What the text must keep to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    pub(super) storage: Storage,
    pub(super) highest_version: Version,
    pub(super) strictness: Strictness,
    pub(super) dialect: Dialect,
}

pub(super) struct ParsedClass {
    pub(super) class: Class,
    /// For each field and then each method, or empty if all are `sdk`.
    pub(super) marks: Vec<Mark>,
    pub(super) vocabulary: Vocabulary,
    /// The lowest version that has its instructions and names.
    pub(super) version: Version,
    /// Whether it is an interface with a method body, which older versions only tolerate.
    pub(super) has_default_methods: bool,
    /// Its name in the `.class` line.
    pub(super) place: Excerpt,
}

/// What one file gave. A class that comes with errors is incomplete.
#[derive(Default)]
pub(super) struct ParsedFile {
    pub(super) class: Option<ParsedClass>,
    /// In the order of the text.
    pub(super) diagnostics: Vec<(Diagnostic, Option<Miscount>)>,
}

/// What a thread keeps from one file to the next. It serves one [`Symbols`].
#[derive(Default)]
pub(super) struct Workspace {
    strings: Cache<StringKey>,
    types: Cache<TypeKey>,
    fields: Cache<FieldKey>,
    methods: Cache<Callee>,
    prototypes: Cache<Prototype>,
    /// The string or name being read, in MUTF-8.
    buffer: Vec<u8>,
    code: CodeBuilder,
    /// Those of the current file, if they are wanted.
    positions: Option<Positions>,
}

impl Workspace {
    pub(super) fn new(tidies_tries: bool) -> Self {
        let mut workspace = Self::default();
        if tidies_tries {
            workspace.code.tidy_tries();
        }
        workspace
    }

    /// Where the parts of the class in `text` are. `None` if it has no class.
    pub(super) fn positions(
        text: &[u8],
        symbols: &Symbols,
        rules: Rules,
    ) -> Option<(TypeKey, Positions)> {
        let mut workspace = Self { positions: Some(Positions::default()), ..Self::default() };
        let parsed = workspace.parse(&Arc::default(), text, symbols, rules).class?;
        Some((parsed.class.ty, workspace.positions?))
    }

    /// Parses the UTF-8 `text` of the file called `file`.
    pub(super) fn parse(
        &mut self,
        file: &Arc<str>,
        text: &[u8],
        symbols: &Symbols,
        rules: Rules,
    ) -> ParsedFile {
        let mut parser = Parser {
            text,
            at: 0,
            gap: 0..0,
            symbols,
            rules,
            workspace: self,
            this: None,
            version: Version::V035,
            vocabulary: Vocabulary::default(),
            problems: Vec::new(),
            error_count: 0,
        };
        let mut locator = Locator::new(file, text);
        let class = parser.class(&mut locator);
        ParsedFile { class, diagnostics: problem::locate(parser.problems, &mut locator) }
    }
}

struct Parser<'a> {
    text: &'a [u8],
    at: usize,
    /// The last run of spaces and comments, whose start is where the token before it ended.
    gap: Span,
    symbols: &'a Symbols,
    rules: Rules,
    workspace: &'a mut Workspace,
    /// The class that the file defines, which implicit references mean.
    this: Option<TypeKey>,
    version: Version,
    vocabulary: Vocabulary,
    problems: Vec<Problem>,
    error_count: usize,
}

impl Parser<'_> {
    /// Records that what is at `span` needs a version of the format.
    #[inline]
    fn require(&mut self, version: Version, span: Span) {
        self.version = self.version.max(version);
        if version > self.rules.highest_version {
            self.refuse_version(version, span);
        }
    }

    #[cold]
    fn refuse_version(&mut self, version: Version, span: Span) {
        let message = format!(
            "{} needs DEX {version}, but {} was asked for",
            self.quote(&span),
            self.rules.highest_version
        );
        let level = version.first_api_level().unwrap_or_default();
        let help = format!(
            "that takes API level {level}; without the option, the lowest version that fits is used"
        );
        self.report(Problem::error(span, message).help(help));
    }
}
