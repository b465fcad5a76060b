//! The labels of one method, and the faults that show only when all are known.

use foldhash::HashMap;

use super::method::Body;
use super::{Parsed, Parser, Problem, Span};
use crate::dex::Opcode;
use crate::dex::model::{Fault, Label};

#[derive(Default)]
pub(super) struct Labels<'a> {
    by_name: HashMap<&'a [u8], Label>,
    /// Where each label is defined, by its number.
    definitions: Vec<Option<Span>>,
    uses: Vec<Use>,
}

struct Use {
    label: Label,
    span: Span,
    role: Role,
}

/// What a label is used for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// The operand of the instruction at an address.
    Operand(Opcode, u32),
    /// A case or a handler.
    Destination,
    RangeStart,
    RangeEnd,
}

impl<'a> Parser<'a> {
    #[inline]
    fn label(&mut self, labels: &mut Labels<'a>) -> Parsed<(Label, Span)> {
        if !self.eat(":") {
            return Err(self.expected("a label").help("a label starts with a colon, as `:done`"));
        }
        let start = self.at - 1;
        self.peek();
        let name = self.bare_name("the name of a label")?;
        let label = *labels.by_name.entry(self.slice(&name)).or_insert_with(|| {
            labels.definitions.push(None);
            self.workspace.code.label()
        });
        Ok((label, start..self.at))
    }

    pub(super) fn define_label(&mut self, labels: &mut Labels<'a>) -> Parsed<()> {
        let (label, span) = self.label(labels)?;
        if let Some(first) = labels.definitions[label.number()].clone() {
            let message = format!("duplicate label {}", self.quote(&span));
            return Err(Problem::error(span, message)
                .first_at(first)
                .help("rename one of the two"));
        }
        labels.definitions[label.number()] = Some(span);
        self.workspace.code.bind(label);
        Ok(())
    }

    pub(super) fn use_label(&mut self, labels: &mut Labels<'a>, role: Role) -> Parsed<Label> {
        let (label, span) = self.label(labels)?;
        labels.uses.push(Use { label, span, role });
        Ok(label)
    }

    /// Reports the labels that are undefined, or lead where Android does not let code go.
    pub(super) fn check_labels(&mut self, body: &Body<'a>) {
        let is_whole = self.error_count == body.errors_before;
        for Use { label, span, role } in &body.labels.uses {
            let code = &self.workspace.code;
            let (fault, help) = match (code.address_of(*label), *role) {
                (None, _) if !self.has_given_up() => {
                    self.report(self.undefined_label(&body.labels, span));
                    continue;
                }
                (Some(to), Role::Operand(opcode, from))
                    if to == from && opcode != Opcode::GOTO_32 =>
                {
                    ("is this very instruction", "put a `nop` after the label, or use `goto/32`")
                }
                (Some(to), Role::Operand(..) | Role::Destination) if to == code.address() => {
                    ("has no instruction after it", "end the method with a return or a throw")
                }
                _ => continue,
            };
            if is_whole {
                let message = format!("{} {fault}, which Android rejects", self.quote(span));
                self.report(Problem::warning(span.clone(), message).rejects_method().help(help));
            }
        }
    }

    #[cold]
    fn undefined_label(&self, labels: &Labels<'a>, span: &Span) -> Problem {
        // Comparing with every label must not take long, however many there are.
        const MOST_COMPARED: usize = 512;
        const LONGEST_COMPARED: usize = 64;

        let defined = labels.definitions.iter().take(MOST_COMPARED).flatten();
        let names = defined.filter(|name| name.len() <= LONGEST_COMPARED);
        Problem::error(span.clone(), format!("undefined label {}", self.quote(span)))
            .help("define it in this method, on a line before the instruction that it stands for")
            .suggest(
                self.slice(span),
                names.filter_map(|name| str::from_utf8(self.slice(name)).ok()),
            )
    }

    /// Points at the label that a fault of the finished body is about, or else at `method`.
    #[cold]
    pub(super) fn explain(&mut self, faults: &[Fault], labels: &Labels<'a>, method: &Span) {
        let with_role = |wanted: fn(Role) -> bool| -> Vec<_> {
            labels.uses.iter().filter(|label| wanted(label.role)).collect()
        };
        let operands = with_role(|role| matches!(role, Role::Operand(..)));
        let range_ends = with_role(|role| role == Role::RangeEnd);
        for &fault in faults {
            let (label, help) = match fault {
                Fault::NoPayload(number) => (
                    operands.get(number),
                    "put it before the `.packed-switch`, `.sparse-switch` or `.array-data`",
                ),
                Fault::SharedPayload(number) => (operands.get(number), "give each its own copy"),
                Fault::Backwards(number) => (range_ends.get(number), "swap the two labels"),
                Fault::Unbound | Fault::TooManyHandlers => (None, "split the method"),
            };
            let span = label.map_or(method, |label| &label.span);
            self.report(Problem::error(span.clone(), fault.message()).help(help));
        }
    }
}
