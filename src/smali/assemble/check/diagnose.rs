//! From the verifier's findings to places in the text.

use foldhash::HashMap;
use rayon::prelude::*;

use super::super::diagnostic::{Cause, Diagnostic, Excerpt, Harm, Locator};
use super::super::parse::{AddressMap, MethodPositions, Positions, Span};
use super::changes::Definitions;
use super::{Relation, Subject, class_of};
use crate::dex::model::Symbols;
use crate::names::Descriptor;
use crate::verify::{Culprit, Finding, Topic, VERIFY_ERROR, Verification};

/// One finding of the verifier.
#[derive(Clone, Copy)]
pub(super) struct Fault<'a> {
    pub(super) finding: &'a Finding,
    is_rejection: bool,
}

/// Each finding that bears on the result, with its diagnostic unless the parser has given one.
pub(super) fn all<'a>(
    verification: &'a Verification,
    subject: &Subject<'_>,
    definitions: &Definitions<'_>,
) -> Vec<(Fault<'a>, Option<Diagnostic>)> {
    let rejections =
        verification.problems.iter().map(|finding| Fault { finding, is_rejection: true });
    let others = verification.warnings.iter().map(|finding| Fault { finding, is_rejection: false });
    let mut faults: Vec<_> = rejections.chain(others).collect();
    if subject.relation == Relation::Excerpt {
        // The original's copy of a class is there only because the rest of its file is.
        faults.retain(|Fault { finding, .. }| {
            subject.has_written(finding.file())
                || class_of(finding).is_none_or(|it| !subject.texts.has_parsed(it.as_dex_str()))
        });
    }
    faults.sort_by_key(Fault::owner);

    let by_class = faults.par_chunk_by(|a, b| a.owner() == b.owner());
    let diagnosed = by_class.flat_map_iter(|faults| {
        let without_text = || faults.iter().map(|it| Some(it.without_text(subject))).collect();
        faults
            .iter()
            .copied()
            .zip(diagnose(faults, subject, definitions).unwrap_or_else(without_text))
    });
    diagnosed.collect()
}

impl<'a> Fault<'a> {
    pub(super) fn owner(&self) -> (&'a str, Option<&'a str>) {
        (self.finding.file(), self.finding.class())
    }

    pub(super) fn harm(&self) -> Harm {
        match self.finding.topic {
            _ if self.is_rejection => Harm::RejectedClass,
            Topic::Unloadable => Harm::UnloadableClass,
            Topic::Unimplemented => Harm::UnimplementedMethod,
            Topic::Limit | Topic::Other => Harm::Other,
        }
    }

    fn consequence(&self) -> Option<String> {
        Some(match (self.finding.error()?, self.finding.address()) {
            (error, _) if self.is_rejection => {
                format!("Android rejects the whole class with a `{error}`")
            }
            // That depends on the device, and the finding says how.
            (VERIFY_ERROR, _) => return None,
            (error, Some(_)) => format!("Android throws `{error}` when it gets here"),
            (error, None) => format!("on a device, this leads to `{error}`"),
        })
    }

    /// Names the method and the address, for want of a line.
    fn without_text(&self, subject: &Subject<'_>) -> Diagnostic {
        let finding = self.finding;
        let mut notes =
            Vec::from_iter(finding.method().or(finding.class()).map(|it| format!("in {it}")));
        notes.extend(finding.address().map(|address| match finding.instruction() {
            Some(instruction) => format!("at {address:#x}: {instruction}"),
            None => format!("at {address:#x}"),
        }));
        notes.extend(finding.notes().iter().map(ToString::to_string));
        self.diagnostic(
            Excerpt::of_file(&subject.location_in_output(finding.file())),
            Vec::new(),
            notes,
        )
    }

    fn diagnostic(&self, place: Excerpt, causes: Vec<Cause>, mut notes: Vec<String>) -> Diagnostic {
        notes.extend(self.consequence());
        let message = self.finding.message().to_owned();
        let help = self.finding.help().map(str::to_owned);
        Diagnostic { is_error: false, harm: self.harm(), message, place, causes, notes, help }
    }
}

/// The diagnostics for the faults of one class, if its text is at hand.
fn diagnose(
    faults: &[Fault<'_>],
    subject: &Subject<'_>,
    definitions: &Definitions<'_>,
) -> Option<Vec<Option<Diagnostic>>> {
    let first = faults.first()?.finding;
    let (class, entry) = (class_of(first)?, subject.entry_name(first.file()));
    let parsed = subject.texts.parsed(&class, entry).filter(|_| subject.has_written(first.file()));
    let text = parsed.or_else(|| subject.texts.by_path(&class, entry))?;

    let (mut buffer, symbols) = (Vec::new(), Symbols::new());
    let (bytes, positions) = text.positions(&class, &symbols, &mut buffer)?;
    let outline = Outline::new(&class, &positions, &symbols, definitions);
    let placed: Vec<_> = faults.iter().map(|&fault| outline.place(fault)).collect();

    let excerpts = Locator::new(&text.source.name(), &bytes)
        .excerpts(placed.iter().flatten().flat_map(Placed::spans));
    Some(placed.into_iter().map(|fault| Some(fault?.into_diagnostic(&excerpts))).collect())
}

/// A fault with offsets in the text in place of addresses.
struct Placed<'a> {
    fault: Fault<'a>,
    span: Span,
    notes: Vec<PlacedNote<'a>>,
}

struct PlacedNote<'a> {
    message: &'a str,
    span: Option<Span>,
    /// The instruction whose exception is the path that the note is about.
    thrown_at: Option<Span>,
}

impl Placed<'_> {
    fn spans(&self) -> impl Iterator<Item = Span> {
        let own = self.notes.iter().flat_map(|note| &note.span);
        let throwing = self.notes.iter().flat_map(|note| &note.thrown_at);
        own.chain(throwing).chain([&self.span]).cloned()
    }

    fn into_diagnostic(self, excerpts: &HashMap<Span, Excerpt>) -> Diagnostic {
        let (mut causes, mut notes) = (Vec::new(), Vec::new());
        for PlacedNote { message, span, thrown_at } in self.notes {
            let label = match thrown_at {
                Some(at) => format!("when line {} throws, {message}", excerpts[&at].line),
                None => message.to_owned(),
            };
            match span {
                Some(span) => causes.push(Cause { place: excerpts[&span].clone(), label }),
                None => notes.push(label),
            }
        }
        self.fault.diagnostic(excerpts[&self.span].clone(), causes, notes)
    }
}

/// The positions of one class, by the names that findings have.
struct Outline<'a> {
    class: &'a Span,
    supertypes: HashMap<String, &'a Span>,
    methods: HashMap<String, (&'a MethodPositions, AddressMap)>,
}

impl<'a> Outline<'a> {
    fn new(
        class: &Descriptor,
        positions: &'a Positions,
        symbols: &Symbols,
        definitions: &Definitions<'_>,
    ) -> Self {
        let mut bodies = HashMap::default();
        if let Some(definition) = definitions.by_name.get(&class.as_dex_str()) {
            let dex = definitions.dex(definition);
            let members = dex.members(&definition.class).into_iter().flatten().flatten();
            bodies.extend(members.filter_map(|member| {
                let code = dex.code(&member).ok()??;
                Some((dex.member_ref(member.index()).ok()?.to_string(), code))
            }));
        }
        let method = |method: &'a MethodPositions| {
            let signature = symbols.method_signature(method.key).to_string();
            let addresses = bodies.get(&signature).map(|code| method.addresses(code));
            (signature, (method, addresses.unwrap_or_default()))
        };
        let supertypes = positions.supertypes.iter();
        Self {
            class: &positions.class,
            supertypes: supertypes
                .map(|(ty, at)| (symbols.descriptor(*ty).to_string(), at))
                .collect(),
            // Of two methods with one signature, the first was kept.
            methods: positions.methods.iter().rev().map(method).collect(),
        }
    }

    fn declaration(&self, culprit: &Culprit) -> Option<&'a Span> {
        match culprit {
            Culprit::Supertype(descriptor) => self.supertypes.get(descriptor).copied(),
            Culprit::Method(signature) => Some(&self.methods.get(signature)?.0.signature),
        }
    }

    /// `None` if the parser has reported the fault.
    fn place<'f>(&self, fault: Fault<'f>) -> Option<Placed<'f>> {
        let finding = fault.finding;
        let method = finding.method().and_then(|signature| self.methods.get(signature));
        let instruction = |address: Option<u32>| method?.1.span(address?);
        let span = match method {
            Some((method, _)) => instruction(finding.address()).unwrap_or(method.signature.clone()),
            None => finding
                .culprit
                .as_ref()
                .and_then(|it| self.declaration(it))
                .unwrap_or(self.class)
                .clone(),
        };
        if fault.is_rejection && method.is_some_and(|it| it.0.has_rejection_for(&span)) {
            return None;
        }

        let notes = finding.notes().iter().map(|note| PlacedNote {
            message: note.message(),
            span: instruction(note.address()),
            thrown_at: instruction(note.thrown_at()),
        });
        Some(Placed { fault, span, notes: notes.collect() })
    }
}
