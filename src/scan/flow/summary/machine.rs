//! What each instruction does to the terms in the registers.

use super::Summaries;
use super::facts::{Event, Fact, Store};
use crate::analysis::graph::Graph;
use crate::dex::read::MemberRef;
use crate::dex::{
    Access, Comparison, FieldIndex, Flow, Instruction, MemberIndex, Opcode, Operand, OperandType,
    Operation, Operator, ProtoIndex, ReferenceKind, StringIndex, TypeIndex,
};
use crate::names::{DexStr, descriptor};
use crate::scan::flow::context::{Context, STRING};
use crate::scan::flow::library;
use crate::scan::flow::limits::{ARRAY_LENGTH, TERM_DEPTH};
use crate::scan::flow::taint::Version;
use crate::scan::flow::term::{
    BOXES, Function, Identity, IntFunction, Op, Operands, Term, Traits, bounded,
};
use crate::scan::program::{Site, Symbol};

/// What is known at one point of a method.
#[derive(Clone, PartialEq)]
pub(super) struct State<'a> {
    /// After the method's own come the result of the last call, and `this`.
    pub(super) registers: Vec<Term<'a>>,
    /// The list of what must hold of the parameters.
    pub(super) conditions: Term<'a>,
}

/// Executes the instructions of one method, in the order that its user chooses.
pub(crate) struct Machine<'m, 'a> {
    pub(super) summaries: &'m Summaries<'a>,
    pub(super) cx: Context<'a>,
    pub(super) method: Symbol,
    pub(super) graph: &'m Graph<'a>,
    pub(super) state: State<'a>,
    pub(super) facts: Vec<Fact<'a>>,
    /// Of the instruction at hand.
    pub(super) address: u32,
    parameters: Operands<'a>,
    /// The position of the latest store among the facts.
    pub(super) last_store: Option<usize>,
    /// The containers that the method has made and put in a field.
    pub(super) published: Vec<(Identity, Symbol)>,
    pub(super) handles_characters: bool,
    /// Whether it follows one path. If not, arithmetic is unknown, so that loops settle.
    is_on_one_path: bool,
}

impl<'m, 'a> Machine<'m, 'a> {
    /// For all paths at once, from the method's entry. `None` if its registers do not fit it.
    pub(super) fn symbolic(
        summaries: &'m Summaries<'a>,
        method: Symbol,
        graph: &'m Graph<'a>,
    ) -> Option<Self> {
        let (cx, code) = (summaries.cx, summaries.cx.program.code(method)?);
        let MemberRef::Method(reference) = cx.program.reference(method)? else { return None };
        let receiver = (!cx.program.is_static(method)).then_some(reference.class);
        let count = usize::from(code.registers);
        let (mut registers, mut parameters) = (vec![Term::UNKNOWN; count + 2], Operands::new());
        let mut register = count.checked_sub(code.ins.into())?;
        for (ty, position) in receiver.into_iter().chain(reference.proto.parameters()).zip(0..255) {
            let parameter = cx.terms.leaf(Op::Parameter(position, bounded(ty).unwrap_or_default()));
            *registers[..count].get_mut(register)? = parameter;
            parameters.push(parameter);
            register += descriptor::register_count(ty.as_bytes()) as usize;
        }
        if receiver.is_some() {
            registers[count + 1] = parameters[0];
        }
        Some(Self {
            summaries,
            cx,
            method,
            graph,
            state: State { registers, conditions: Term::EMPTY },
            facts: Vec::new(),
            address: 0,
            parameters,
            last_store: None,
            published: Vec::new(),
            handles_characters: false,
            is_on_one_path: false,
        })
    }

    /// For the one path that a call with these arguments takes.
    pub(crate) fn concrete(
        summaries: &'m Summaries<'a>,
        method: Symbol,
        graph: &'m Graph<'a>,
        arguments: &[Term<'a>],
    ) -> Option<Self> {
        let mut machine = Self::symbolic(summaries, method, graph)?;
        machine.map_registers(|term| summaries.cx.terms.substitute(term, arguments, None));
        Some(Self { is_on_one_path: true, ..machine })
    }

    /// Puts what `map` makes of each value in all the registers that hold it.
    pub(crate) fn map_registers(&mut self, mut map: impl FnMut(Term<'a>) -> Term<'a>) {
        let before = Operands::from_slice(&self.state.registers);
        self.cx.work.add(before.len() / 16);
        let mut changed = smallvec::SmallVec::<[(Term<'a>, Term<'a>); 2]>::new();
        for (register, &old) in self.state.registers.iter_mut().zip(&before) {
            let known = changed.iter().find(|pair| pair.0 == old).map(|pair| pair.1);
            *register = known.unwrap_or_else(|| map(old));
            changed.extend((known.is_none() && *register != old).then_some((old, *register)));
        }
    }

    /// How many registers the method itself has.
    pub(super) fn register_count(&self) -> usize {
        self.state.registers.len() - 2
    }

    pub(crate) fn read(&self, register: u32) -> Term<'a> {
        let own = &self.state.registers[..self.register_count()];
        own.get(register as usize).copied().unwrap_or(Term::UNKNOWN)
    }

    fn write(&mut self, register: u32, value: Term<'a>) {
        if (register as usize) < self.register_count() {
            self.state.registers[register as usize] = value;
        }
    }

    fn result(&mut self) -> &mut Term<'a> {
        let slot = self.register_count();
        &mut self.state.registers[slot]
    }

    /// The test of the branch or switch that has just been executed.
    pub(crate) fn last_test(&self) -> Option<Term<'a>> {
        let fact = self.facts.last().filter(|fact| fact.address == self.address)?;
        if let Event::Test(test) = fact.event { Some(test) } else { None }
    }

    pub(super) fn site(&self) -> Site {
        Site { method: self.method, address: self.address }
    }

    pub(super) fn record(&mut self, event: Event<'a>) {
        self.facts.push(Fact { address: self.address, conditions: self.state.conditions, event });
    }

    /// Changes an object in every register that holds it. Says whether that was done in a field too,
    /// as it is for one that the object has just been put in.
    pub(super) fn change(&mut self, old: Term<'a>, new: Term<'a>) -> bool {
        if old == Term::UNKNOWN || old == Term::ZERO {
            return false;
        }
        self.cx.work.add(self.state.registers.len() / 64);
        self.state.registers.iter_mut().filter(|it| **it == old).for_each(|it| *it = new);
        match self.last_store.map(|position| &mut self.facts[position].event) {
            Some(Event::Store(store)) if store.value == old => store.value = new,
            _ => return false,
        }
        true
    }

    /// Records a change to the first operand, unless its history is so long as to crowd out the
    /// rest.
    pub(super) fn wrap(&mut self, op: Op<'a>, operands: &[Term<'a>]) {
        if operands.iter().all(|operand| operand.depth() < TERM_DEPTH / 2) {
            self.change(operands[0], self.cx.terms.make(op, operands));
        }
    }

    /// As [`Self::read`], for a string or an array that a loop over characters may have made.
    pub(super) fn read_decoded(&self, register: u32) -> Term<'a> {
        let value = self.read(register);
        if self.is_on_one_path || !self.handles_characters || !value.has(Traits::PHI) {
            return value;
        }
        let data =
            |&it: &Term<'a>| if is_data(self.cx.declared_type(it)) { it } else { Term::UNKNOWN };
        let operands: Operands<'a> =
            [value].into_iter().chain(self.parameters.iter().map(data)).collect();
        self.cx.terms.make(Op::Decoded { site: self.site(), register }, &operands)
    }

    /// What a `return` gives.
    pub(super) fn returned(&self, instruction: Instruction) -> Term<'a> {
        let Some(register) = instruction.registers.get(0) else { return Term::UNKNOWN };
        let ty = self.cx.program.type_of(self.method);
        let is_text = ty == STRING || ty == "[B" || ty == "[C";
        if is_text { self.read_decoded(register) } else { self.read(register) }
    }

    pub(super) fn type_at(&self, index: u32) -> DexStr<'a> {
        let descriptor = self.cx.program.dex(self.method.unit).descriptor(TypeIndex(index));
        descriptor.ok().and_then(bounded).unwrap_or_default()
    }

    pub(crate) fn execute(&mut self, address: u32, instruction: Instruction) {
        self.address = address;
        let Instruction { opcode, registers, operand } = instruction;
        let value = match (opcode.reference(), operand) {
            (Some(ReferenceKind::Field), Operand::Index(index)) => self.access(instruction, index),
            (Some(kind), Operand::Index(index)) if opcode.format().has_arguments() => {
                let result = match kind {
                    ReferenceKind::Method => self.invoke(instruction, index),
                    ReferenceKind::CallSite => self.invoke_custom(registers, index),
                    _ => {
                        let items: Operands<'a> =
                            registers.iter().map(|it| self.read(it)).collect();
                        Some(self.cx.terms.new_array(&items))
                    }
                };
                *self.result() = result.unwrap_or(Term::UNKNOWN);
                None
            }
            (_, Operand::MethodAndProto(..)) => {
                *self.result() = Term::UNKNOWN;
                None
            }
            (Some(_), Operand::Index(index)) => self.refer(instruction, index),
            _ => self.compute(instruction),
        };
        let written = opcode.register_uses().first().filter(|first| first.writes());
        match written.zip(registers.get(0)) {
            Some((usage, low)) if usage.is_wide() => {
                self.write(low, Term::UNKNOWN);
                self.write(low + 1, Term::UNKNOWN);
            }
            Some((_, register)) => self.write(register, value.unwrap_or(Term::UNKNOWN)),
            None => {}
        }
    }

    /// An instruction without an index. Gives the value of its first register, if that is known.
    fn compute(&mut self, instruction: Instruction) -> Option<Term<'a>> {
        let (Instruction { opcode, registers, operand }, terms) = (instruction, self.cx.terms);
        let [a, b, c] =
            [0, 1, 2].map(|at| registers.get(at).map_or(Term::ZERO, |it| self.read(it)));
        let is_int = opcode.operand_types().first() == Some(&OperandType::Int);
        match (opcode.operation(), operand) {
            (Operation::Move, _) => return Some(b),
            (Operation::MoveResult, _) => {
                return Some(std::mem::replace(self.result(), Term::UNKNOWN));
            }
            (Operation::Const, Operand::Literal(value)) => return Some(terms.int(value as i32)),
            (Operation::Binary(operator), _) if is_int => {
                return self.binary(
                    operator,
                    match operand {
                        Operand::Literal(literal) => [b, terms.int(literal as i32)],
                        _ if registers.len() == 2 => [a, b],
                        _ => [b, c],
                    },
                );
            }
            (Operation::Element(Access::Get), _) => return self.get_item(opcode, b, c),
            (Operation::Element(Access::Put), _) => self.put_item(opcode, b, c, a),
            (Operation::If(comparison), _) => {
                if registers.len() == 2
                    && matches!(comparison, Comparison::Equal | Comparison::NotEqual)
                {
                    self.compare_names(a, b);
                }
                let test = terms.apply(Function::Int(IntFunction::Compare(comparison)), &[a, b]);
                self.record(Event::Test(test));
            }
            _ if opcode.flow() == Flow::Switch => self.record(Event::Test(a)),
            _ if opcode == Opcode::FILL_ARRAY_DATA => self.fill(a, instruction),
            _ if self.is_on_one_path => return unary(opcode, b).map(|value| terms.int(value)),
            _ => {}
        }
        None
    }

    fn binary(&self, operator: Operator, operands: [Term<'a>; 2]) -> Option<Term<'a>> {
        let is_bitwise = matches!(operator, Operator::And | Operator::Or | Operator::Xor);
        if is_bitwise || self.is_on_one_path {
            return Some(
                self.cx.terms.apply(Function::Int(IntFunction::Binary(operator)), &operands),
            );
        }
        // A loop's counter is unknown, but picks the same position of every array.
        matches!(operator, Operator::Add | Operator::Subtract)
            .then(|| self.cx.terms.fresh_unknown())
    }

    /// An instruction that names a string, a type or a prototype.
    fn refer(&mut self, instruction: Instruction, index: u32) -> Option<Term<'a>> {
        let (dex, terms) = (self.cx.program.dex(self.method.unit), self.cx.terms);
        let register = |position| instruction.registers.get(position);
        match instruction.opcode {
            Opcode::CONST_STRING | Opcode::CONST_STRING_JUMBO => {
                Some(terms.text(dex.string(StringIndex(index)).ok()?))
            }
            Opcode::CONST_CLASS => Some(terms.class(self.type_at(index))),
            Opcode::CONST_METHOD_TYPE => {
                let id = dex.proto_id(ProtoIndex(index)).ok()?;
                let types = dex.type_list(id.parameters_offset).ok()?.iter().take(ARRAY_LENGTH);
                Some(terms.list(
                    &types.map(|ty| terms.class(self.type_at(ty.0))).collect::<Operands<'a>>(),
                ))
            }
            Opcode::CHECK_CAST => {
                let (ty, object) = (self.type_at(index), self.read(register(0)?));
                let is_value =
                    [&b"["[..], b"Ljava/lang/String", b"Ljava/lang/Class;", b"Ljava/util/"]
                        .iter()
                        .any(|start| ty.as_bytes().starts_with(start));
                // Keeping such a term as it is keeps the link to other registers that hold it.
                if !is_value || object.has(Traits::OPAQUE | Traits::PARAMETER) {
                    self.write(register(0)?, terms.make(Op::Cast(ty), &[object]));
                }
                None
            }
            Opcode::NEW_INSTANCE => Some(match self.type_at(index) {
                class if library::is_container(class) => self.new_container(),
                class => terms.leaf(Op::New(terms.fresh(), class)),
            }),
            Opcode::NEW_ARRAY => Some(self.new_array(self.type_at(index), self.read(register(1)?))),
            _ => None,
        }
    }

    /// An instruction that reads or writes a field.
    fn access(&mut self, instruction: Instruction, index: u32) -> Option<Term<'a>> {
        let Context { program, terms, taint, .. } = self.cx;
        let field = self.method.beside(MemberIndex::Field(FieldIndex(index)));
        let object = instruction.registers.get(1).map(|register| self.read(register));
        if instruction.opcode.field_access() == Some(Access::Put) {
            let value = self.read(instruction.registers.get(0)?);
            self.last_store = Some(self.facts.len());
            self.record(Event::Store(Store { field, object: object.map(Term::base), value }));
            self.publish(field, value);
            if instruction.opcode == Opcode::IPUT_OBJECT {
                self.wrap(Op::With(field), &[object?, value]);
            }
            return None;
        }
        let is_tainted = taint.has_row(field);
        if let Some(value) = is_tainted.then(|| self.version(field, object)).flatten() {
            return Some(terms.leaf(Op::Int { value: value.try_into().ok()?, is_version: true }));
        }
        if instruction.opcode == Opcode::SGET_OBJECT
            && program.name_of(field) == "TYPE"
            && let Some(pair) =
                BOXES.iter().find(|pair| pair.1 == program.class_of(field).as_bytes())
        {
            return Some(terms.class(DexStr::new(pair.0)));
        }
        let op = if object.is_some() { Op::Field(field) } else { Op::Static(field) };
        Some(terms.make_tainted(op, object.as_slice(), is_tainted))
    }

    /// The version that reading `field` of `object` gives, if it gives one.
    fn version(&self, field: Symbol, object: Option<Term<'a>>) -> Option<u32> {
        match Version::of(self.cx.program, field)? {
            Version::ApiLevel => Some(self.cx.premises.api_level),
            Version::TargetSdk => self
                .cx
                .premises
                .target_sdk
                .filter(|_| object.is_some_and(|it| self.is_own_info(it))),
        }
    }

    /// Whether an `ApplicationInfo` is taken for the app's own. One that the package manager or a
    /// list gives may well be another's.
    fn is_own_info(&self, info: Term<'a>) -> bool {
        let (program, info) = (self.cx.program, info.base());
        let is_call_of = |term: Term<'a>, name: &str| matches!(term.base().op(), Op::Call { method, .. } if program.name_of(method) == name);
        match (info.op(), info.operands()) {
            // What the app's own code passes may come from anywhere.
            (Op::Parameter(..), _) => program.callers(self.method).sites.is_empty(),
            (Op::Static(field) | Op::Field(field), _) if program.definition(field).is_some() => {
                true
            }
            (Op::Field(field), &[package]) if program.name_of(field) == "applicationInfo" => {
                is_call_of(package, "getPackageInfo") && self.is_own_info(package)
            }
            (Op::Call { .. }, [_]) => is_call_of(info, "getApplicationInfo"),
            (Op::Call { .. }, &[_, package, ..]) => is_call_of(package, "getPackageName"),
            _ => false,
        }
    }
}

/// Whether values of a type are what a decoder works on: small numbers, strings, and their arrays.
pub(crate) fn is_data(ty: DexStr<'_>) -> bool {
    let element = ty.as_bytes().strip_prefix(b"[").unwrap_or(ty.as_bytes());
    matches!(element, [b'Z' | b'B' | b'S' | b'C' | b'I']) || element == STRING.as_bytes()
}

fn unary(opcode: Opcode, operand: Term<'_>) -> Option<i32> {
    Some(match opcode {
        Opcode::ARRAY_LENGTH => operand.items()?.len() as i32,
        Opcode::NEG_INT => operand.int()?.wrapping_neg(),
        Opcode::NOT_INT => !operand.int()?,
        Opcode::INT_TO_BYTE => (operand.int()? as i8).into(),
        Opcode::INT_TO_SHORT => (operand.int()? as i16).into(),
        Opcode::INT_TO_CHAR => (operand.int()? as u16).into(),
        _ => return None,
    })
}
