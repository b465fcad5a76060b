//! From the verifier's findings to places in the text.

use foldhash::HashMap;
use rayon::prelude::*;

use super::super::diagnostic::{Cause, Diagnostic, Excerpt, Harm, Locator};
use super::super::parse::{AddressMap, MethodPositions, Positions, Span};
use super::changes::Definitions;
use super::{Relation, Subject, class_of};
use crate::Error;
use crate::dex::model::Symbols;
use crate::names::Descriptor;
use crate::verify::{Culprit, Finding, VERIFY_ERROR, Verification};

/// What the check has to say.
pub(super) struct Report {
    /// The faults for which Android refuses a whole DEX file.
    pub(super) refusals: Vec<Diagnostic>,
    pub(super) in_text: Vec<Diagnostic>,
    /// The findings in classes that have no text here, with the rejections first.
    pub(super) elsewhere: Vec<Error>,
    pub(super) rejected_classes: usize,
}

#[derive(Clone, Copy)]
struct Fault<'a> {
    finding: &'a Finding,
    is_rejection: bool,
}

impl Report {
    pub(super) fn of(
        verification: &Verification,
        subject: &Subject<'_>,
        definitions: &Definitions<'_>,
    ) -> Self {
        let rejections =
            verification.problems.iter().map(|finding| Fault { finding, is_rejection: true });
        let others =
            verification.warnings.iter().map(|finding| Fault { finding, is_rejection: false });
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
        let diagnosed: Vec<_> =
            by_class.map(|faults| (faults, diagnose(faults, subject, definitions))).collect();
        let (mut in_text, mut elsewhere) = (Vec::new(), Vec::<Fault<'_>>::new());
        for (faults, diagnostics) in diagnosed {
            match diagnostics {
                Some(diagnostics) => in_text.extend(diagnostics),
                None => elsewhere.extend(faults),
            }
        }
        in_text.sort_by(|a, b| (a.file(), a.line()).cmp(&(b.file(), b.line())));
        elsewhere.sort_by_key(|fault| !fault.is_rejection);
        let warnings = elsewhere.iter().map(|fault| fault.finding.clone()).collect();
        let elsewhere = Verification { warnings, ..Default::default() }.folded_warnings().collect();
        Self {
            refusals: Vec::new(),
            in_text,
            elsewhere,
            rejected_classes: verification.rejected_classes,
        }
    }
}

impl<'a> Fault<'a> {
    fn owner(&self) -> (&'a str, Option<&'a str>) {
        (self.finding.file(), self.finding.class())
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
}

/// The diagnostics for the faults of one class, if its text is at hand.
fn diagnose(
    faults: &[Fault<'_>],
    subject: &Subject<'_>,
    definitions: &Definitions<'_>,
) -> Option<Vec<Diagnostic>> {
    let first = faults.first()?.finding;
    let (class, entry) = (class_of(first)?, subject.entry_name(first.file()));
    let parsed = subject.texts.parsed(&class, entry).filter(|_| subject.has_written(first.file()));
    let text = parsed.or_else(|| subject.texts.by_path(&class, entry))?;

    let (mut buffer, symbols) = (Vec::new(), Symbols::new());
    let (bytes, positions) = text.positions(&class, &symbols, &mut buffer)?;
    let outline = Outline::new(&class, &positions, &symbols, definitions);
    let placed: Vec<_> = faults.iter().filter_map(|&fault| outline.place(fault)).collect();

    let excerpts =
        Locator::new(&text.source.name(), &bytes).excerpts(placed.iter().flat_map(Placed::spans));
    Some(placed.into_iter().map(|fault| fault.into_diagnostic(&excerpts)).collect())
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
        notes.extend(self.fault.consequence());
        let Fault { finding, is_rejection } = self.fault;
        let (message, help) = (finding.message().to_owned(), finding.help().map(str::to_owned));
        let place = excerpts[&self.span].clone();
        let harm = if is_rejection { Harm::RejectedClass } else { Harm::Other };
        Diagnostic { is_error: false, harm, message, place, causes, notes, help }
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
