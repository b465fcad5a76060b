//! The top level of a file: the class's own directives and its fields.

use std::hash::Hash;

use super::annotation::Annotations;
use super::directive::Directive;
use super::problem::Repeats;
use super::{Locator, Mark, Parsed, ParsedClass, Parser, Problem, Span, Strictness};
use crate::dex::model::{Class, Field, TypeKey, Value};
use crate::dex::{AccessFlags, Owner};

/// A class so far.
struct Draft {
    class: Class,
    annotations: Annotations,
    /// The `.super` and `.source` directives.
    seen: Vec<(Directive, Span)>,
    interface_spans: Vec<Span>,
    fields: Members,
    methods: Members,
}

/// What is known of the fields or the methods besides what the class holds.
#[derive(Default)]
struct Members {
    spans: Vec<Span>,
    marks: Vec<Mark>,
}

impl Parser<'_> {
    /// Reads the whole file. There is no class if its name could not be read.
    pub(super) fn class(&mut self, locator: &mut Locator<'_>) -> Option<ParsedClass> {
        // The directive may be anywhere, and implicit references before it need the name.
        if self.seek(|directive| directive == Directive::Class).is_none() {
            let problem = Problem::error(0..0, "the file has no `.class` directive");
            self.report(problem.help("a file starts like `.class public Lpackage/Name;`"));
            return None;
        }
        let start = self.at;
        self.eat_directive(Directive::Class);
        let access = self.keywords(Owner::Class).access;
        let mut name = None;
        let outcome = self.class_type().map(|found| name = Some(found));
        self.recover(start, outcome);
        self.this = name.as_ref().map(|name| name.0);
        let header = start..self.at;

        let mut draft = Draft {
            class: Class::new(self.this(), access, None),
            annotations: Annotations::default(),
            seen: vec![(Directive::Class, start..start + ".class".len())],
            interface_spans: Vec::new(),
            fields: Members::default(),
            methods: Members::default(),
        };
        self.at = 0;
        while !self.is_at_end() && !self.has_given_up() {
            let start = self.at;
            if start == header.start {
                self.at = header.end;
                continue;
            }
            let outcome = self.top_level_statement(&mut draft);
            self.recover(start, outcome);
        }
        Some(self.finish_class(draft, &name?.1, locator))
    }

    fn top_level_statement(&mut self, draft: &mut Draft) -> Parsed<()> {
        if self.peek() != b'.' {
            let problem = self.unexpected("a directive, such as `.field` or `.method`");
            self.seek(|_| true);
            self.report(problem);
            return Ok(());
        }
        let (directive, span) = self.directive()?;
        if let Directive::Class | Directive::Super | Directive::Source = directive {
            if let Some((_, first)) = draft.seen.iter().find(|seen| seen.0 == directive) {
                let message = format!("a file can have only one {}", self.quote(&span));
                return Err(Problem::error(span, message).first_at(first.clone()));
            }
            draft.seen.push((directive, span.clone()));
        }
        match directive {
            Directive::Super => draft.class.superclass = Some(self.supertype()?.0),
            Directive::Source => draft.class.source_file = Some(self.string()?),
            Directive::Implements => {
                let (ty, span) = self.supertype()?;
                draft.class.interfaces.push(ty);
                draft.interface_spans.push(span);
            }
            Directive::Annotation => self.annotation(&mut draft.annotations),
            Directive::Field => {
                let start = self.at;
                let outcome = self.field(draft);
                let has_failed = outcome.is_err();
                self.recover(start, outcome);
                let own = self.trailing_annotations(Directive::EndField, &mut draft.annotations);
                if let Some(field) = draft.class.fields.last_mut().filter(|_| !has_failed) {
                    field.annotations = own;
                }
            }
            Directive::Method => {
                if let Some((method, mark, span)) = self.method(&span) {
                    draft.class.methods.push(method);
                    draft.methods.marks.push(mark);
                    draft.methods.spans.push(span);
                }
            }
            _ => {
                let message = format!("{} is out of place outside a method", self.quote(&span));
                self.report(Problem::error(span, message));
                // What follows is most likely the rest of a method whose first line is at fault.
                if directive != Directive::EndMethod
                    && self.seek(Directive::bounds_member).is_some()
                {
                    self.eat_directive(Directive::EndMethod);
                }
            }
        }
        Ok(())
    }

    fn supertype(&mut self) -> Parsed<(TypeKey, Span)> {
        let found = self.class_type()?;
        if let Some(positions) = &mut self.workspace.positions {
            positions.supertypes.push(found.clone());
        }
        Ok(found)
    }

    fn field(&mut self, draft: &mut Draft) -> Parsed<()> {
        let keywords = self.keywords(Owner::Field);
        let (start, name) = (self.token_start(), self.member_name()?);
        self.expect(":").map_err(|problem| problem.help("a field is written `name:Type`"))?;
        let ty = self.value_type()?;
        let span = start..self.at;
        self.check_access(Owner::Field, keywords.access, &span);

        let mut field = Field::new(self.symbols.field(self.this(), name, ty.key), keywords.access);
        if let Some(positions) = &mut self.workspace.positions {
            positions.fields.push((field.key, span.clone()));
        }
        if self.eat("=") {
            let (start, value) = (self.token_start(), self.value(0)?);
            let span = start..self.token_end();
            if !keywords.access.contains(AccessFlags::STATIC) {
                return Err(Problem::error(span, "only a static field can have an initial value")
                    .help("add `static`, or set the field in a constructor"));
            }
            self.check_initial_value(&value, ty.letter, span);
            field.value = Some(value);
        }
        draft.class.fields.push(field);
        draft.fields.marks.push(keywords.mark);
        draft.fields.spans.push(span);
        Ok(())
    }

    fn check_initial_value(&mut self, value: &Value, letter: u8, span: Span) {
        let zero = Value::zero(letter);
        if value.ty() == zero.ty()
            || zero == Value::Null && matches!(value, Value::String(_) | Value::Type(_))
        {
            return;
        }
        let example = match letter {
            b'Z' => "`true`",
            b'B' => "`1t`",
            b'S' => "`1s`",
            b'C' => "`'a'`",
            b'I' => "`1`",
            b'J' => "`1L`",
            b'F' => "`1.0f`",
            b'D' => "`1.0`",
            _ => "`null`, a string or a class, or set the field in `<clinit>`",
        };
        let ty = value.ty().name().unwrap_or_default();
        let problem =
            Problem::warning(span, format!("this field cannot start with this {ty} value"))
                .spoils_file()
                .note("Android refuses a file in which the two types differ");
        self.report(problem.help(format!("write a value like {example}")));
    }

    fn finish_class(
        &mut self,
        draft: Draft,
        name: &Span,
        locator: &mut Locator<'_>,
    ) -> ParsedClass {
        let Draft { mut class, annotations, seen, interface_spans, mut fields, mut methods } =
            draft;
        let has_super = seen.iter().any(|seen| seen.0 == Directive::Super);
        if !has_super && self.slice(name) != b"Ljava/lang/Object;" && !self.has_given_up() {
            let problem = Problem::error(name.clone(), "the class has no `.super` directive");
            self.report(problem.help("add `.super Ljava/lang/Object;`"));
        }
        if let Some(positions) = &mut self.workspace.positions {
            positions.class = name.clone();
        }
        class.annotations = self.finish_annotations(annotations);
        self.drop_repeated_interfaces(&mut class.interfaces, interface_spans);
        self.drop_repeats("field", &mut class.fields, |field| field.key, &mut fields);
        self.drop_repeats("method", &mut class.methods, |method| method.key, &mut methods);

        let has_default_methods = class.access.contains(AccessFlags::INTERFACE)
            && (class.methods.iter().zip(&methods.spans))
                .any(|(method, span)| method.code.is_some() && self.byte_at(span.start) != b'<');
        let all_marks = fields.marks.iter().chain(&methods.marks).copied();
        let is_marked = all_marks.clone().any(|mark| mark != Mark::default());
        ParsedClass {
            class,
            marks: if is_marked { all_marks.collect() } else { Vec::new() },
            vocabulary: self.vocabulary,
            version: self.version,
            has_default_methods,
            place: locator.excerpt(name.clone()),
        }
    }

    /// smali keeps the first of two members with one signature, and trees that people have edited
    /// rely on that.
    fn drop_repeats<T, K: Copy + Eq + Hash>(
        &mut self,
        what: &str,
        items: &mut Vec<T>,
        key: fn(&T) -> K,
        members: &mut Members,
    ) {
        fn remove<T>(list: &mut Vec<T>, positions: &[usize]) {
            let mut all = 0..;
            list.retain(|_| all.next().is_some_and(|own| positions.binary_search(&own).is_err()));
        }

        let treatment = match self.rules.strictness {
            Strictness::Lenient => Repeats::KeepFirst,
            _ => Repeats::Refuse,
        };
        let repeats = self.report_repeats(what, items.iter().map(key), &members.spans, treatment);
        if !repeats.is_empty() {
            remove(items, &repeats);
            remove(&mut members.spans, &repeats);
            remove(&mut members.marks, &repeats);
        }
    }

    /// Android refuses a class that names an interface twice, and smali drops the second.
    fn drop_repeated_interfaces(&mut self, interfaces: &mut Vec<TypeKey>, spans: Vec<Span>) {
        if interfaces.len() < 2 {
            return;
        }
        let (mut seen, mut spans) = (foldhash::HashSet::default(), spans.into_iter());
        interfaces.retain(|&interface| {
            let is_new = seen.insert(interface);
            if let Some(span) = spans.next().filter(|_| !is_new) {
                self.report(Problem::warning(span, "the class already implements this interface"));
            }
            is_new
        });
    }
}
