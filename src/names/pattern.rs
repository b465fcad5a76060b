//! The one language in which users pick classes and members.
//!
//! A pattern is a descriptor, a signature or a name as Java has it, and `*` stands for any
//! characters. The same text can mean several things: `a.B.c` is a class in the package `a.B`, an
//! inner class of `a.B`, a member of it, or a package. So a pattern is a list of [`Reading`]s.

use super::descriptor;
use super::java::{Brackets, Mention, Parameter};
use super::signature::{self, ARROW};

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    text: String,
    /// `*text*`
    anywhere: String,
    /// The most likely first.
    readings: Vec<Reading>,
}

/// One thing that a pattern can mean.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Reading {
    class: Class,
    member: Member,
    /// Whether it holds only if no reading before it finds anything. A search that cannot know
    /// that, since it sees one name at a time, leaves it out.
    is_guess: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Class {
    Exactly(String),
    /// A descriptor with wildcards.
    Like(String),
    /// What follows the last slash of a descriptor, with any wildcards.
    InAnyPackage(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Member {
    Any,
    /// What follows the arrow, with wildcards.
    Like(String),
    Named {
        name: String,
        /// Whether that is the name of the class too, and so of its constructors.
        is_class_name: bool,
        parameters: Option<Vec<Parameter>>,
    },
}

impl Pattern {
    pub(crate) fn new(text: &str) -> Self {
        let mut pattern = Self::without_readings(text);
        let text = text.trim();
        let is_descriptor = text == "L"
            || text.starts_with('L') && text.contains(['/', ';'])
            || text.starts_with('[') && text.contains(ARROW) && !text.contains(' ');
        if is_descriptor {
            pattern.read_signature(text);
        }
        // `Long size;` is Java, and `Lib/Main` may be a path.
        if !is_descriptor || !text.contains(';') || text.contains(' ') && !text.contains(ARROW) {
            pattern.read_java(text);
        }
        pattern
    }

    /// The class with exactly this descriptor, in which a `*` is only a character.
    pub(crate) fn literal(descriptor: &str) -> Self {
        let mut pattern = Self::without_readings(descriptor);
        pattern.add(Class::Exactly(descriptor.to_owned()), &Member::Any, false);
        pattern
    }

    fn without_readings(text: &str) -> Self {
        Self { text: text.to_owned(), anywhere: format!("*{text}*"), readings: Vec::new() }
    }

    fn add(&mut self, class: Class, member: &Member, is_guess: bool) {
        let reading = Reading { class, member: member.clone(), is_guess };
        if !self.readings.contains(&reading) {
            self.readings.push(reading);
        }
    }

    /// A signature, or the start of one.
    fn read_signature(&mut self, text: &str) {
        match signature::split(text.strip_suffix(";-").map_or(text, |class| &text[..=class.len()]))
        {
            (class, "") if class.ends_with(';') => self.add(Class::new(class), &Member::Any, false),
            (start, "") => {
                self.add(Class::Like(format!("{start}*")), &Member::Any, !start.contains('*'));
            }
            (class, member) => {
                self.add(Class::new(class), &Member::Like(format!("{member}*")), false);
            }
        }
    }

    fn read_java(&mut self, text: &str) {
        // The whole text comes first, since the name of a class may have spaces in it.
        let path = text.strip_suffix(".smali").filter(|_| text.contains('/')).unwrap_or(text);
        let mut owners = Vec::new();
        let Mention { name, brackets } = Mention::parse(path);
        if brackets == Brackets::None && !name.contains(['#', ':']) {
            owners.push((path, Member::Any, false));
        }
        let member = |class: &str, name: &str| Member::Named {
            name: name.to_owned(),
            is_class_name: class.rsplit(['.', '$']).next() == Some(name),
            parameters: match &brackets {
                Brackets::Parameters(parameters) => Some(parameters.clone()),
                _ => None,
            },
        };
        let marked = name.split_once('#').or_else(|| name.split_once("::"));
        match (marked, &brackets) {
            (Some((class, own)), _) => owners.push((class, member(class, own), false)),
            (None, Brackets::None) => owners.push((&name, Member::Any, name != path)),
            (None, Brackets::Parameters(_)) => owners.push((&name, member("", "<init>"), false)),
            (None, Brackets::SourcePosition) => {}
        }
        if let Some((class, own)) = name.rsplit_once('.').filter(|_| marked.is_none()) {
            owners.push((class, member(class, own), brackets == Brackets::None));
        }
        owners.retain(|(class, ..)| !class.is_empty());

        for (class, member, is_guess) in &owners {
            self.add_nestings(class, member, *is_guess);
        }
        let package = path.trim_end_matches(['.', '/']);
        let classes = Class::Like(descriptor::package_prefix(package) + "*");
        self.add(classes, &Member::Any, package == path);
        for (class, member, is_guess) in owners.iter().filter(|(class, ..)| !class.contains('/')) {
            let is_guess =
                *is_guess || class.contains('.') && !class.starts_with(char::is_uppercase);
            self.add(Class::InAnyPackage(class.replace('.', "$") + ";"), member, is_guess);
        }
        let bare = name.trim_start_matches(['#', ':', '.']);
        if !bare.is_empty() && !bare.contains(['#', ':', '.', '/']) {
            self.add(Class::Like("*".to_owned()), &member("", bare), true);
        }
    }

    /// The class with ever more of its last dots taken for `$`.
    fn add_nestings(&mut self, class: &str, member: &Member, mut is_guess: bool) {
        const MOST_NESTED: usize = 8;

        let mut descriptor = descriptor::of_class(class);
        for _ in 0..MOST_NESTED {
            self.add(Class::new(&descriptor), member, is_guess);
            let Some((outer, inner)) = descriptor.rsplit_once('/').filter(|it| it.1 != "*;") else {
                break;
            };
            // Only Java's habit of capitals tells an outer class from a package.
            is_guess |=
                !outer[1..].rsplit('/').next().is_some_and(|it| it.starts_with(char::is_uppercase));
            descriptor = format!("{outer}${inner}");
        }
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// For a search that can try one after another, and stop at the first that finds anything.
    pub(crate) fn readings(&self) -> &[Reading] {
        &self.readings
    }

    fn sure_readings(&self) -> impl Iterator<Item = &Reading> {
        self.readings.iter().filter(|reading| !reading.is_guess)
    }

    /// Whether the pattern names the class, or a member in it.
    pub(crate) fn matches_class(&self, descriptor: &str) -> bool {
        self.sure_readings().any(|reading| reading.matches_class(descriptor))
    }

    /// Whether the pattern names a class such as `La/B;`, or a member such as `La/B;->m(I)V` or its
    /// class.
    pub(crate) fn matches(&self, name: &str) -> bool {
        let (class, member) = signature::split(name);
        self.sure_readings().any(|it| it.matches_class(class) && it.matches_member(member))
    }

    /// For a search that is only for members, in which `Main.run` and a bare `run` are no guesses.
    pub(crate) fn member_readings(&self) -> impl Iterator<Item = &Reading> {
        self.readings.iter().filter(|reading| !reading.is_guess || reading.names_member())
    }

    /// Whether the pattern's own characters are somewhere in `text`.
    pub(crate) fn occurs_in(&self, text: &str) -> bool {
        matches_wildcards(&self.anywhere, text)
    }

    /// Whether a search for classes can end at the first match.
    pub(crate) fn names_one_class(&self) -> bool {
        self.sure_readings().all(|reading| reading.class().is_some())
    }
}

impl Class {
    fn new(descriptor: &str) -> Self {
        let kind = if descriptor.contains('*') { Self::Like } else { Self::Exactly };
        kind(descriptor.to_owned())
    }
}

impl Reading {
    pub(crate) fn is_guess(&self) -> bool {
        self.is_guess
    }

    /// Whether it picks among the members of its classes.
    pub(crate) fn names_member(&self) -> bool {
        self.member != Member::Any
    }

    /// The descriptor of the class, if it can only be one.
    pub(crate) fn class(&self) -> Option<&str> {
        match &self.class {
            Class::Exactly(descriptor) => Some(descriptor),
            _ => None,
        }
    }

    /// What is known of the member: its name, or how its signature starts after the arrow.
    pub(crate) fn member(&self) -> Option<&str> {
        match &self.member {
            Member::Any => None,
            Member::Like(start) => start.strip_suffix('*'),
            Member::Named { name, .. } => Some(name),
        }
    }

    /// How every descriptor that matches starts.
    pub(crate) fn prefix(&self) -> &str {
        match &self.class {
            Class::Exactly(descriptor) => descriptor,
            Class::Like(pattern) => pattern.split('*').next().unwrap_or_default(),
            Class::InAnyPackage(_) => "",
        }
    }

    pub(crate) fn matches_class(&self, descriptor: &str) -> bool {
        match &self.class {
            Class::Exactly(own) => own == descriptor,
            Class::Like(pattern) => matches_wildcards(pattern, descriptor),
            Class::InAnyPackage(pattern) => descriptor
                .rsplit_once('/')
                .is_some_and(|(_, name)| matches_wildcards(pattern, name)),
        }
    }

    /// Takes `name(I)V` or `name:I`.
    pub(crate) fn matches_member(&self, member: &str) -> bool {
        match &self.member {
            Member::Any => true,
            Member::Like(pattern) => matches_wildcards(pattern, member),
            Member::Named { name, is_class_name, parameters } => {
                let own = signature::member_name(member);
                (matches_wildcards(name, own) || *is_class_name && own == "<init>")
                    && parameters.as_ref().is_none_or(|wanted| takes(member, wanted))
            }
        }
    }
}

fn takes(method: &str, parameters: &[Parameter]) -> bool {
    let Some((_, types)) = method.split_once('(') else { return false };
    let mut types = descriptor::split(types.as_bytes());
    parameters.iter().all(|parameter| types.next().is_some_and(|ty| parameter.fits(ty)))
        && types.next().is_none()
}

/// Whether all of `text` fits a pattern in which `*` stands for any characters.
pub(crate) fn matches_wildcards(pattern: &str, text: &str) -> bool {
    let mut parts = pattern.split('*');
    let Some(rest) = text.strip_prefix(parts.next().unwrap_or_default()) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    let after = |rest: &str, part: &str| {
        Some(memchr::memmem::find(rest.as_bytes(), part.as_bytes())? + part.len())
    };
    rest.strip_suffix(last)
        .and_then(|rest| parts.try_fold(rest, |rest, part| Some(&rest[after(rest, part)?..])))
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_run() {
        let matches = |pattern: &str| matches_wildcards(pattern, "a/b/Abba");
        assert!(["a/b/Abba", "*", "a/*", "*/A*a", "a**b*b*ba"].into_iter().all(matches));
        assert!(!["", "a/b", "*/b", "a/b/Abb*ba", "*A*A*"].into_iter().any(matches));
    }

    #[test]
    fn a_class_is_known_by_each_of_its_spellings() {
        let matches = |text| Pattern::new(text).matches_class("Lcom/a/List$1;");
        for right in [
            "Lcom/a/List$1;",
            "com.a.List$1",
            "com.a.List.1",
            "com/a/List$1.smali",
            "List$1",
            "List*",
            "com.*",
            "com/a/",
            "L*$1;",
            "Lcom/*",
            "Lcom/a/List$1;->run()V",
            "List$1#run",
            "\tat com.a.List$1.run(List.java:12)",
        ] {
            assert!(matches(right), "{right}");
        }
        for wrong in ["com.a.List", "a.List$1", "ist$1", "Lcom/a/List;", "com", "run", "run()", ""]
        {
            assert!(!matches(wrong), "{wrong}");
        }
        assert!(Pattern::new("a b.C d").matches_class("La b/C d;"));
        assert!(Pattern::new("Lib/Main").matches_class("LLib/Main;"));
        assert!(!Pattern::new("a.b.c").matches_class("La/b$c;"));
        assert!(!Pattern::literal("L*;").matches_class("La;"));
    }

    #[test]
    fn only_a_full_name_ends_a_search_early() {
        let names_one = |text| Pattern::new(text).names_one_class();
        assert!(["La/B;", "LB;", "a.B", "a/B.smali", "a.B#c"].into_iter().all(names_one));
        assert!(!["B", "a.*", "a.", "B.C"].into_iter().any(names_one));
    }
}
