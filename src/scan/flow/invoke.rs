//! What a call does to the terms in the registers.

use super::Analysis;
use super::function::{Function, TextFunction};
use super::model::{self, Model, Operand as Source};
use super::term::{Op, Operands, Term, bounded};
use super::walk::Walk;
use crate::dex::read::{MemberRef, Value};
use crate::dex::{CallSiteIndex, Instruction, InvokeKind, MemberIndex, MethodIndex, Registers};
use crate::names::{DexStr, descriptor};
use crate::scan::program::Symbol;

/// What a walk needs to know of a method that is called.
#[derive(Clone, Copy)]
pub(super) struct Callee {
    model: Option<Model>,
    /// A bit for each of the first parameters, set for `long` and `double`.
    wide_parameters: u64,
    returns_value: bool,
    takes_builder: bool,
    may_set_fields: bool,
}

impl Analysis<'_> {
    fn callee(&mut self, method: Symbol) -> Option<Callee> {
        if let Some(&known) = self.callees.get(&method) {
            return Some(known);
        }
        let MemberRef::Method(reference) = self.program.reference(method)? else { return None };
        let is_wide = |ty: DexStr<'_>| descriptor::register_count(ty.as_bytes()) == 2;
        let is_object = |ty: DexStr<'_>| ty.as_bytes().len() > 1;
        let parameters = reference.proto.parameters();
        let wide = parameters.clone().zip(0..64).map(|(ty, bit)| u64::from(is_wide(ty)) << bit);
        let (result, takes_object) =
            (reference.proto.return_type(), parameters.clone().any(is_object));
        let is_in_app = self.program.app_class(reference.class).is_some();
        let is_setter = takes_object && (result == "V" || result == reference.class);
        let callee = Callee {
            model: model::of(&reference),
            wide_parameters: wide.sum(),
            returns_value: result != "V" && !is_wide(result),
            takes_builder: parameters.clone().any(model::is_builder),
            may_set_fields: is_in_app && (is_setter || reference.name == "<init>"),
        };
        self.callees.insert(method, callee);
        Some(callee)
    }
}

impl Walk<'_, '_> {
    pub(super) fn invoke(&mut self, address: u32, instruction: Instruction, index: u32) -> Term {
        let method = self.method.beside(MemberIndex::Method(MethodIndex(index)));
        let Some(callee) = self.analysis.callee(method) else { return Term::UNKNOWN };
        let kind = instruction.opcode.invoke_kind();
        let has_receiver = kind.is_some_and(InvokeKind::has_receiver);
        let wide = u128::from(callee.wide_parameters) << u8::from(has_receiver);
        let arguments = self.arguments(instruction.registers, wide);
        let list = self.analysis.terms.list(&arguments);
        self.facts.calls.push(self.fact(address, list));
        if let Some(result) = callee.model.and_then(|model| self.follow(address, model, &arguments))
        {
            return result;
        }

        let is_virtual = kind.is_some_and(InvokeKind::is_dispatched);
        let traits = self.analysis.taint.traits(method);
        let result = match callee.returns_value {
            true => {
                self.analysis.terms.make_with(Op::Call { method, is_virtual }, &arguments, traits)
            }
            false => Term::UNKNOWN,
        };
        if callee.takes_builder {
            self.spoil_builders(&arguments[usize::from(has_receiver).min(arguments.len())..]);
        }
        if has_receiver && callee.may_set_fields && !arguments.is_empty() {
            self.wrap(Op::After(method), &arguments);
        }
        result
    }

    /// A string builder that another method has had may hold anything.
    fn spoil_builders(&mut self, arguments: &[Term]) {
        for &argument in arguments {
            let mut start = argument;
            while self.analysis.terms.op(start) == Op::Apply(Function::Text(TextFunction::Concat))
                && self.analysis.terms.operands(start).len() == 2
            {
                start = self.analysis.terms.operand(start, 0);
            }
            if let Op::New(_, class) = self.analysis.terms.op(start)
                && model::is_builder(class)
            {
                self.change(argument, Term::UNKNOWN);
            }
        }
    }

    /// One term for each argument, of which those with a bit in `wide` fill two registers.
    fn arguments(&self, registers: Registers, mut wide: u128) -> Operands {
        let (mut arguments, mut registers) = (Operands::new(), registers.iter());
        while let Some(register) = registers.next() {
            arguments.push(self.read(register));
            if wide & 1 != 0 {
                registers.next();
            }
            wide >>= 1;
        }
        arguments
    }

    /// Does what a library method does. Gives its result, unless that is left to the call itself.
    fn follow(&mut self, address: u32, model: Model, arguments: &[Term]) -> Option<Term> {
        let [first, second] = [0, 1].map(|at| self.operand(Source::Argument(at), arguments));
        let result = match model {
            Model::Gives(source) => self.operand(source, arguments),
            Model::Changes(Function::Insert, _) => {
                self.insert(first, second);
                Term::UNKNOWN
            }
            Model::Computes(function, sources) | Model::Changes(function, sources) => {
                let operands: Operands =
                    sources.iter().map(|&it| self.operand(it, arguments)).collect();
                self.analysis.terms.apply(function, &operands)
            }
            Model::Spoils => self.operand(Source::Fresh, arguments),
            Model::Compares => {
                self.compare_names(address, first, second);
                return None;
            }
            Model::Contains => {
                let index = self.operand(Source::Fresh, arguments);
                let item = self.analysis.terms.apply(Function::Item, &[first, index]);
                self.compare_names(address, item, second);
                return None;
            }
        };
        match model {
            Model::Changes(Function::Insert, _) => {}
            Model::Changes(..) | Model::Spoils => self.change(first, result),
            Model::Computes(Function::Lookup(_), _) => {
                self.facts.lookups.push(self.fact(address, result));
            }
            Model::Computes(Function::ValueOf, _) => {
                self.facts.invocations.push(self.fact(address, result));
            }
            _ => {}
        }
        Some(result)
    }

    pub(super) fn operand(&mut self, source: Source, arguments: &[Term]) -> Term {
        if let Source::ClassOf(position) = source {
            return self
                .analysis
                .class_of(arguments.get(position).copied().unwrap_or(Term::UNKNOWN));
        }
        model::operand(&mut self.analysis.terms, source, arguments)
    }

    /// A comparison with a member's name picks that member out of all those of a class.
    pub(super) fn compare_names(&mut self, address: u32, a: Term, b: Term) {
        for (name_of, name) in [(a, b), (b, a)] {
            let terms = &mut self.analysis.terms;
            let name_of = terms.base(name_of);
            if terms.op(name_of) == Op::Apply(Function::NameOf) {
                let lookup = terms.apply(Function::Named, &[terms.operand(name_of, 0), name]);
                self.facts.lookups.push(self.fact(address, lookup));
            }
        }
    }

    /// The `invoke-custom` to which Java 9 and later compile `+` on strings.
    pub(super) fn concatenation(&mut self, registers: Registers, index: u32) -> Option<Term> {
        let dex = self.analysis.program.dex(self.method.unit);
        let mut values = dex.call_site(CallSiteIndex(index)).ok()?.iter().map_while(Result::ok);
        let string = |value| match value {
            Value::String(index) => dex.string(index).ok().and_then(bounded),
            _ => None,
        };
        let Value::MethodHandle(_) = values.next()? else { return None };
        string(values.next()?).filter(|name| *name == "makeConcatWithConstants")?;
        let Value::MethodType(proto) = values.next()? else { return None };
        let types = dex.type_list(dex.proto_id(proto).ok()?.parameters_offset).ok()?;
        let mut arguments = types.iter().zip(registers.iter());
        let mut parts = Vec::new();
        // In the recipe, U+0001 stands for the next argument and U+0002 for the next constant.
        for piece in
            string(values.next()?)?.as_bytes().split_inclusive(|byte| matches!(byte, 1 | 2))
        {
            let (literal, part) = match piece {
                [literal @ .., 1] => {
                    let (ty, register) = arguments.next()?;
                    let source = match self.type_at(ty.0).as_bytes() {
                        b"C" => Source::Character(0),
                        b"I" | [b'L', ..] => Source::Argument(0),
                        _ => return None,
                    };
                    (literal, Some(self.operand(source, &[self.read(register)])))
                }
                [literal @ .., 2] => {
                    (literal, Some(self.analysis.terms.text(string(values.next()?)?)))
                }
                literal => (literal, None),
            };
            parts.push(self.analysis.terms.text(DexStr::new(literal)));
            parts.extend(part);
        }
        Some(self.analysis.terms.apply(Function::Text(TextFunction::Concat), &parts))
    }
}
