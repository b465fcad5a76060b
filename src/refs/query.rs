//! What the user asks for.

use regex::Regex;

use super::RefsOptions;
use crate::names::pattern::{Pattern, Reading, matches_wildcards};
use crate::{Error, Result};

/// One meaning of the user's text.
pub(super) enum Query {
    Names(NameQuery),
    Strings(StringQuery),
}

pub(super) enum NameQuery {
    /// Any of them.
    Readings(Vec<Reading>),
    Regex(Regex),
}

pub(super) enum StringQuery {
    /// Both with wildcards.
    Text {
        whole: String,
        part: String,
    },
    Regex(Regex),
}

/// How a query names a member.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Naming {
    /// Among others: by its class, a wildcard or a regular expression.
    Loosely,
    /// By its very name, so the user takes the class to have such a member.
    ByName,
}

impl Query {
    /// The likeliest first. The first that finds anything counts.
    pub(super) fn meanings(text: &str, options: &RefsOptions) -> Result<Vec<Self>> {
        if options.regex {
            let regex = Regex::new(text).map_err(|cause| {
                let cause = cause.to_string();
                let reason =
                    cause.lines().next_back().unwrap_or_default().trim_start_matches("error: ");
                Error::usage(format_args!("`{text}` is not a regular expression: {reason}"))
            })?;
            return Ok(vec![match options.string {
                true => Self::Strings(StringQuery::Regex(regex)),
                false => Self::Names(NameQuery::Regex(regex)),
            }]);
        }
        if options.string {
            return Ok(vec![Self::Strings(StringQuery::Text {
                whole: text.to_owned(),
                part: format!("*{text}*"),
            })]);
        }
        let pattern = Pattern::new(text);
        let (guesses, sure): (Vec<_>, _) =
            pattern.readings().iter().cloned().partition(Reading::is_guess);
        let groups = [sure].into_iter().chain(guesses.into_iter().map(|it| vec![it]));
        Ok(groups.map(|it| Self::Names(NameQuery::Readings(it))).collect())
    }
}

impl StringQuery {
    /// Whether a string that [matches](Self::matches) does so as a whole.
    pub(super) fn matches_whole(&self, string: &str) -> bool {
        match self {
            Self::Text { whole, .. } => matches_wildcards(whole, string),
            Self::Regex(_) => true,
        }
    }

    pub(super) fn matches(&self, string: &str) -> bool {
        match self {
            Self::Text { part, .. } => matches_wildcards(part, string),
            Self::Regex(regex) => regex.is_match(string),
        }
    }
}

impl NameQuery {
    /// Whether it names the class itself.
    pub(super) fn names_class(&self, descriptor: &str) -> bool {
        match self {
            Self::Readings(all) => {
                all.iter().any(|it| !it.names_member() && it.matches_class(descriptor))
            }
            Self::Regex(regex) => regex.is_match(descriptor),
        }
    }

    /// Whether it may name a member of the class.
    pub(super) fn concerns(&self, descriptor: &str) -> bool {
        match self {
            Self::Readings(all) => all.iter().any(|it| it.matches_class(descriptor)),
            Self::Regex(_) => true,
        }
    }

    /// Whether it may name `name(I)V` or `name:I` in some class.
    pub(super) fn may_name(&self, member: &str) -> bool {
        match self {
            Self::Readings(all) => all.iter().any(|it| it.matches_member(member)),
            Self::Regex(_) => true,
        }
    }

    pub(super) fn naming(&self, class: &str, member: &str) -> Option<Naming> {
        let naming = |reading: &Reading| match reading.member() {
            Some(name) if !name.is_empty() && !name.contains('*') => Naming::ByName,
            _ => Naming::Loosely,
        };
        match self {
            Self::Readings(all) => all
                .iter()
                .filter(|it| it.matches_class(class) && it.matches_member(member))
                .map(naming)
                .max(),
            Self::Regex(regex) => {
                regex.is_match(&format!("{class}->{member}")).then_some(Naming::Loosely)
            }
        }
    }
}
