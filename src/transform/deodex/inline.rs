//! The methods that Dalvik has built in, which `execute-inline` names by their row.

use crate::container::Optimiser;
use crate::names::descriptor;

const STRING: &str = "Ljava/lang/String;";

/// The table of odex 036, by class. Later releases added rows only at its end.
const ROWS: [(&str, &[&str]); 6] = [
    ("Lorg/apache/harmony/dalvik/NativeTestTarget;", &["emptyInlineMethod()V"]),
    (
        STRING,
        &[
            "charAt(I)C",
            "compareTo(Ljava/lang/String;)I",
            "equals(Ljava/lang/Object;)Z",
            "fastIndexOf(II)I",
            "isEmpty()Z",
            "length()I",
        ],
    ),
    (
        "Ljava/lang/Math;",
        &[
            "abs(I)I", "abs(J)J", "abs(F)F", "abs(D)D", "min(II)I", "max(II)I", "sqrt(D)D",
            "cos(D)D", "sin(D)D",
        ],
    ),
    ("Ljava/lang/Float;", &["floatToIntBits(F)I", "floatToRawIntBits(F)I", "intBitsToFloat(I)F"]),
    (
        "Ljava/lang/Double;",
        &["doubleToLongBits(D)J", "doubleToRawLongBits(D)J", "longBitsToDouble(J)D"],
    ),
    (
        "Ljava/lang/StrictMath;",
        &["abs(I)I", "abs(J)J", "abs(F)F", "abs(D)D", "min(II)I", "max(II)I", "sqrt(D)D"],
    ),
];

/// The rows that odex 035 lacks, and that Android 2.2 gave to other methods.
const CHANGED_ROWS: std::ops::Range<usize> = 4..6;
const OF_ANDROID_2_2: [&str; 2] = ["indexOf(I)I", "indexOf(II)I"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct InlineMethod {
    pub(super) class: String,
    /// As in `length()I`.
    pub(super) member: String,
}

impl InlineMethod {
    fn new(class: &str, member: &str) -> Self {
        Self { class: class.to_owned(), member: member.to_owned() }
    }

    /// The registers of its parameters, without any for `this`.
    pub(super) fn parameter_registers(&self) -> usize {
        let parameters = self.member.split(['(', ')']).nth(1).unwrap_or_default();
        descriptor::split(parameters.as_bytes()).map(descriptor::register_count).sum::<u32>()
            as usize
    }
}

/// One device's table.
#[derive(Clone, Debug)]
pub(crate) struct InlineMethods {
    rows: Vec<InlineMethod>,
    /// Whether [`CHANGED_ROWS`] may have either meaning, as nothing in the file tells.
    is_ambiguous: bool,
}

impl InlineMethods {
    pub(crate) fn of(optimiser: Optimiser) -> Self {
        let of_class = |&(class, members): &(_, &'static [&str])| {
            members.iter().map(move |member| InlineMethod::new(class, member))
        };
        let mut rows: Vec<_> = ROWS.iter().flat_map(of_class).collect();
        let is_oldest = matches!(optimiser, Optimiser::Dalvik { odex_version: ..=35, .. });
        if is_oldest {
            rows.drain(CHANGED_ROWS);
        }
        Self { rows, is_ambiguous: !is_oldest }
    }

    /// A table of classes with their members.
    pub(crate) fn custom<'a>(rows: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let rows = rows.into_iter().map(|(class, member)| InlineMethod::new(class, member));
        Self { rows: rows.collect(), is_ambiguous: false }
    }

    /// The method of a call that passes so many `registers`.
    pub(super) fn find(&self, row: usize, registers: usize) -> Option<InlineMethod> {
        let older = row.checked_sub(CHANGED_ROWS.start).and_then(|it| OF_ANDROID_2_2.get(it));
        let older = older.filter(|_| self.is_ambiguous).map(|it| InlineMethod::new(STRING, it));
        (older.filter(|it| it.parameter_registers() + 1 == registers))
            .or_else(|| self.rows.get(row).cloned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_means_what_its_release_and_its_arguments_say() {
        let name = |odex_version, row, registers| {
            let table = InlineMethods::of(Optimiser::Dalvik { odex_version, build: 0 });
            table.find(row, registers).map(|it| it.member)
        };
        assert_eq!(name(35, 4, 1).unwrap(), "length()I");
        assert_eq!(name(36, 4, 2).unwrap(), "indexOf(I)I");
        assert_eq!(name(36, 4, 3).unwrap(), "fastIndexOf(II)I");
        assert_eq!(name(36, 5, 3).unwrap(), "indexOf(II)I");
        assert_eq!(name(36, 5, 1).unwrap(), "isEmpty()Z");
        assert_eq!(name(36, 28, 2).unwrap(), "sqrt(D)D");
        assert_eq!(name(36, 29, 2), None);
    }
}
