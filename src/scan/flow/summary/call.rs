//! What a call does to the terms in the registers.

use smallvec::SmallVec;

use super::facts::Event;
use super::machine::Machine;
use crate::dex::read::{Dex, TypeList, Value};
use crate::dex::{
    CallSiteIndex, Instruction, InvokeKind, MemberIndex, MethodHandleKind, MethodIndex, Registers,
};
use crate::names::DexStr;
use crate::scan::flow::library::{self, Model};
use crate::scan::flow::term::{Function, Op, Operands, Term, TextFunction, Traits, bounded};

/// The first register of each argument.
type ArgumentRegisters = SmallVec<[u32; 6]>;

fn argument_registers(all: Registers, is_wide: impl Fn(usize) -> bool) -> ArgumentRegisters {
    let (mut firsts, mut all) = (ArgumentRegisters::new(), all.iter());
    while let Some(register) = all.next() {
        if is_wide(firsts.len()) {
            all.next();
        }
        firsts.push(register);
    }
    firsts
}

impl<'a> Machine<'_, 'a> {
    /// Gives the result, if anything is known of it.
    pub(super) fn invoke(&mut self, instruction: Instruction, index: u32) -> Option<Term<'a>> {
        let method = self.method.beside(MemberIndex::Method(MethodIndex(index)));
        let kind = instruction.opcode.invoke_kind()?;
        let callee = self.summaries.callee(method, !kind.has_receiver())?;
        let registers = argument_registers(instruction.registers, |at| callee.wide.has(at));
        let mut arguments = Operands::from_slice(self.record_call(&registers));
        if let Some(model) = callee.model {
            if let Some(at) = model.spelt_argument().filter(|&at| at < registers.len()) {
                arguments[at] = self.read_decoded(registers[at]);
            }
            if let Some(result) = self.follow(model, &arguments) {
                return Some(result);
            }
        }

        for (_, &argument) in arguments.iter().enumerate().filter(|it| callee.changed.has(it.0)) {
            self.spoil(argument);
        }
        for (_, &argument) in arguments.iter().enumerate().filter(|it| callee.filled.has(it.0)) {
            self.insert(argument, Term::UNKNOWN);
        }
        if callee.may_set_fields && !arguments.is_empty() {
            self.wrap(Op::After(method), &arguments);
        }
        let call = Op::Call { method, is_virtual: kind.is_dispatched() };
        let is_tainted = self.cx.taint.has_row(method);
        callee.returns_value.then(|| self.cx.terms.make_tainted(call, &arguments, is_tainted))
    }

    fn record_call(&mut self, registers: &[u32]) -> &'a [Term<'a>] {
        let arguments: Operands<'a> = registers.iter().map(|&it| self.read(it)).collect();
        let arguments = self.cx.terms.keep_all(&arguments);
        self.cx.work.add(1 + arguments.len() / 4);
        self.record(Event::Call(arguments));
        arguments
    }

    /// A builder or an array of characters that other code has had may hold anything.
    fn spoil(&mut self, object: Term<'a>) {
        if matches!(object.op(), Op::List { .. } | Op::Apply(Function::Text(_)))
            || library::builder_of(object).is_some()
        {
            self.change(object, self.cx.terms.fresh_unknown());
        }
    }

    /// Does what a library method does. Gives its result, unless that is left to the call itself.
    fn follow(&mut self, model: Model, arguments: &[Term<'a>]) -> Option<Term<'a>> {
        let (cx, site) = (self.cx, self.site());
        let argument = |at: usize| arguments.get(at).copied().unwrap_or(Term::UNKNOWN);
        let result = model.result(cx, site, arguments);
        self.handles_characters |= model.reads_characters();
        if let Some(lookup) = model.lookup(cx, site, arguments) {
            self.record(Event::Lookup(lookup));
        }
        match model {
            Model::Changes(_) => _ = self.change(argument(0), result?),
            Model::Spoils(at) => {
                let unknown = cx.terms.fresh_unknown();
                self.change(argument(at), unknown);
                return Some(unknown);
            }
            Model::Inserts(item) => self.insert(argument(0), item.evaluate(cx, arguments)),
            Model::InsertsAll => self.insert_all(argument(0), argument(1)),
            Model::Reorders => self.reorder(argument(0)),
            Model::Memoizes => {
                self.insert(argument(0), cx.terms.apply(Function::Entry, &[argument(1), result?]));
            }
            Model::Matches => self.compare_names(argument(0), Term::UNKNOWN),
            Model::Compares => self.compare_names(argument(0), argument(1)),
            Model::Contains if arguments.iter().any(|it| it.has(Traits::MEMBER_NAME)) => {
                self.compare_names(cx.terms.some_item(argument(0)), argument(1));
            }
            Model::GetsByKey if argument(0).has(Traits::MEMBER_NAME) => {
                self.record(Event::Search(result?));
            }
            Model::Invokes => self.record(Event::Invocation(result?)),
            _ => {}
        }
        result
    }

    /// A comparison with a member's name picks that member out of all those of a class.
    pub(super) fn compare_names(&mut self, a: Term<'a>, b: Term<'a>) {
        for (name_of, name) in [(a.base(), b), (b.base(), a)] {
            // Comparing two members, as a search for overrides does, names neither.
            if name_of.is(Function::NameOf) && !name.base().is(Function::NameOf) {
                let lookup = self.cx.terms.apply(Function::Named, &[name_of.operand(0), name]);
                self.record(Event::Search(lookup));
            }
        }
    }

    /// What compilers make of lambdas and of `+` on strings, unless they desugar them.
    pub(super) fn invoke_custom(&mut self, registers: Registers, index: u32) -> Option<Term<'a>> {
        let dex = self.cx.program.dex(self.method.unit);
        let mut values = dex.call_site(CallSiteIndex(index)).ok()?.iter().map_while(Result::ok);
        let (Value::MethodHandle(bootstrap), Value::String(name), Value::MethodType(proto)) =
            (values.next()?, values.next()?, values.next()?)
        else {
            return None;
        };
        let types = dex.type_list(dex.proto_id(proto).ok()?.parameters_offset).ok()?;
        let wide: SmallVec<[bool; 8]> = (types.iter().take(registers.len()))
            .map(|ty| matches!(self.type_at(ty.0).as_bytes(), b"J" | b"D"))
            .collect();
        let arguments =
            self.record_call(&argument_registers(registers, |at| wide.get(at) == Some(&true)));
        let bootstrap = self.method.beside(dex.method_handle(bootstrap).ok()?.member);
        match (dex.string(name).ok()?.as_bytes(), self.cx.program.name_of(bootstrap).as_bytes()) {
            (b"makeConcatWithConstants", _) => self.concatenation(dex, types, arguments, values),
            (_, b"metafactory" | b"altMetafactory") => {
                let Value::MethodHandle(handle) = values.nth(1)? else { return None };
                let handle = dex.method_handle(handle).ok()?;
                let kind = match handle.kind {
                    MethodHandleKind::INVOKE_STATIC => InvokeKind::Static,
                    MethodHandleKind::INVOKE_DIRECT => InvokeKind::Direct,
                    MethodHandleKind::INVOKE_INSTANCE => InvokeKind::Virtual,
                    MethodHandleKind::INVOKE_INTERFACE => InvokeKind::Interface,
                    _ => return None,
                };
                let (made_at, method) = (self.site(), self.method.beside(handle.member));
                Some(self.cx.terms.make(Op::Lambda { made_at, method, kind }, arguments))
            }
            _ => None,
        }
    }

    /// `constants` starts with the recipe, in which U+0001 stands for the next argument and U+0002
    /// for the next constant.
    fn concatenation(
        &self,
        dex: &Dex<'a>,
        types: TypeList<'a>,
        arguments: &[Term<'a>],
        mut constants: impl Iterator<Item = Value<'a>>,
    ) -> Option<Term<'a>> {
        let terms = self.cx.terms;
        let mut constant = || match constants.next()? {
            Value::String(index) => dex.string(index).ok().and_then(bounded),
            _ => None,
        };
        let (mut arguments, mut parts) = (types.iter().zip(arguments), Vec::new());
        for piece in constant()?.as_bytes().split_inclusive(|byte| matches!(byte, 1 | 2)) {
            let (literal, part) = match piece {
                [literal @ .., 1] => {
                    let (ty, &argument) = arguments.next()?;
                    (
                        literal,
                        Some(match self.type_at(ty.0).as_bytes() {
                            b"C" => {
                                terms.apply(Function::Text(TextFunction::FromChar), &[argument])
                            }
                            b"I" | [b'L', ..] => argument,
                            _ => return None,
                        }),
                    )
                }
                [literal @ .., 2] => (literal, Some(terms.text(constant()?))),
                literal => (literal, None),
            };
            parts.push(terms.text(DexStr::new(literal)));
            parts.extend(part);
        }
        Some(terms.apply(Function::Text(TextFunction::Concat), &parts))
    }
}
