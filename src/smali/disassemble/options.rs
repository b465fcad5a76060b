//! What the caller can choose about the text.

use foldhash::HashMap;

use crate::hiddenapi::Release;
use crate::verify::VerifyOptions;

/// How to disassemble. The default gives baksmali's text, plus keywords for hidden-API flags.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DisassembleOptions {
    /// The release whose layout the hidden-API flags are in. By default the marks decide, and a
    /// bit that they leave in doubt is written as a number.
    pub release: Option<Release>,
    /// Whether the members of a marked file carry their lists and domains. On by default.
    pub flag_keywords: bool,
    /// If there are any, only the classes that match one of these patterns. A pattern is a
    /// descriptor or a Java name, in which `*` stands for any characters.
    pub classes: Vec<String>,
    /// If there are any, only the methods that match one of these patterns, such as `Main#run`,
    /// below a comment that names their class. Such text is no class, so it can only be
    /// [printed](super::disassemble_to).
    pub methods: Vec<String>,
    /// Whether a folder that is not empty may be used. The smali files in it are then replaced.
    pub force: bool,
    /// Whether to write line numbers and the names of parameters and locals. On by default.
    pub debug_info: bool,
    /// Whether to write `.locals` in place of `.registers`.
    pub locals: bool,
    /// Whether to number the labels of each kind from zero, not by address.
    pub sequential_labels: bool,
    /// Whether to put each instruction's address in a comment.
    pub code_offsets: bool,
    /// If set, comments give each instruction's address, the types of its registers, the registers
    /// that are free, and what the verifier finds. The options say by which rules and among which
    /// classes; `since` and `structure_only` do not apply. Each container is one class loader.
    pub types: Option<VerifyOptions>,
    pub(crate) parameter_registers: bool,
    pub(crate) accessor_comments: bool,
    /// Leaves the class out of references to its own members.
    pub(crate) implicit_references: bool,
    /// The names to put beside constants that are resource ids.
    pub(crate) resources: HashMap<i32, String>,
    /// Decides which opcodes exist, in place of the DEX version.
    pub(crate) api_level: Option<u32>,
    /// Writes quick instructions as they are, whatever file they are in.
    pub(crate) keeps_quick_opcodes: bool,
    pub(crate) dialect: Dialect,
}

/// Whose choices to follow where baksmali's lose something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    Native,
    /// Its flag keywords, and no quotes in the few places where it forgets them.
    Baksmali,
}

impl Default for DisassembleOptions {
    fn default() -> Self {
        Self {
            release: None,
            flag_keywords: true,
            classes: Vec::new(),
            methods: Vec::new(),
            force: false,
            debug_info: true,
            locals: false,
            sequential_labels: false,
            code_offsets: false,
            types: None,
            parameter_registers: true,
            accessor_comments: true,
            implicit_references: false,
            resources: HashMap::default(),
            api_level: None,
            keeps_quick_opcodes: false,
            dialect: Dialect::Native,
        }
    }
}
