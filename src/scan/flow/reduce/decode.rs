//! Decoding a constant by running the code that decodes it (partial evaluation).
//!
//! A summary widens a loop after a few trips, which leaves nothing of a string that is made one
//! character at a time. Here the same [`Machine`] follows the one path that known arguments take,
//! and every value is folded as soon as it is made.

use super::{Open, Reduced, Reducer};
use crate::analysis::graph::{BlockId, Graph};
use crate::dex::Flow;
use crate::scan::flow::library;
use crate::scan::flow::limits::{DECODER_CALLS, DECODER_STEPS};
use crate::scan::flow::summary::{Machine, is_data};
use crate::scan::flow::term::{Function, Op, Term, TextFunction, Traits};
use crate::scan::program::{Site, Symbol};

/// Where a run ends.
#[derive(Clone, Copy)]
enum Until {
    /// Before an instruction, with the value of a register.
    Instruction {
        address: u32,
        register: u32,
    },
    Return,
}

/// One run, with the calls that it makes.
struct Run<'r, 'a> {
    reducer: &'r Reducer<'a>,
    steps_left: usize,
    calls_left: usize,
}

impl<'a> Reducer<'a> {
    pub(super) fn decoded(&self, term: Term<'a>, site: Site, register: u32) -> Reduced<'a> {
        let mut run = Run { reducer: self, steps_left: DECODER_STEPS, calls_left: DECODER_CALLS };
        let until = Until::Instruction { address: site.address, register };
        if let Some(value) = run.method(site.method, &term.operands()[1..], until) {
            return value.into();
        }
        // It may have failed for want of an argument.
        let mut arguments =
            (1..term.operands().len()).map(|at| (at, self.with_items(term.operand(at))));
        match arguments.find(|(_, it)| it.need.is_some_and(|need| !need.is_points_to)) {
            Some((position, argument)) => self.in_place(term, position, argument),
            None => self.reduce(term.operand(0)),
        }
    }
}

impl<'a> Run<'_, 'a> {
    fn method(&mut self, method: Symbol, arguments: &[Term<'a>], until: Until) -> Option<Term<'a>> {
        let (summaries, work) = (self.reducer.summaries, self.reducer.cx.work);
        let graph = &summaries.of(method)?.graph;
        let mut machine = Machine::concrete(summaries, method, graph, arguments)?;
        let goal = match until {
            Until::Instruction { address, .. } => Some(graph.block_at(address)),
            Until::Return => None,
        };
        let leads_to_goal = |block| {
            work.add(graph.size() / 16);
            goal.is_some_and(|goal| graph.reached(block, |_, _| true)[goal.index()])
        };
        // In a loop the instruction has other values too.
        if goal.is_some_and(|goal| graph[goal].normal_successors().any(leads_to_goal)) {
            return None;
        }
        let (mut block, mut stuck) = (BlockId::ENTRY, Vec::new());
        loop {
            for &(address, instruction) in graph.instructions(block) {
                self.steps_left =
                    self.steps_left.checked_sub(1).filter(|_| !work.is_exhausted())?;
                work.add(1);
                machine.map_registers(|term| self.fold(term, &mut stuck));
                let register = match until {
                    Until::Instruction { address: end, register } if end == address => register,
                    Until::Return if instruction.opcode.flow() == Flow::Return => {
                        instruction.registers.get(0)?
                    }
                    _ => {
                        machine.execute(address, instruction);
                        continue;
                    }
                };
                return self.value(machine.read(register));
            }
            let test = machine.last_test().and_then(|test| self.value(test)?.int());
            block = successor(graph, block, test, leads_to_goal)?;
        }
    }

    /// The term for a register: a constant if it can be one. `stuck` are those that cannot.
    fn fold(&mut self, term: Term<'a>, stuck: &mut Vec<Term<'a>>) -> Term<'a> {
        let (cx, terms) = (self.reducer.cx, self.reducer.cx.terms);
        let is_foldable = match term.op() {
            Op::Apply(Function::Int(_) | Function::Text(_) | Function::Item | Function::Copy) => {
                true
            }
            Op::Decoded { .. } => true,
            Op::Call { .. } | Op::Static(_) | Op::Field(_) | Op::Cast(_) => {
                is_data(cx.declared_type(term))
            }
            _ => false,
        };
        if !is_foldable || stuck.contains(&term) {
            return term;
        }
        cx.work.add(stuck.len() / 16);
        let builder = library::builder_of(term);
        if builder == Some(term.operand(0)) && term.operand(1).text().is_some() {
            return term;
        }
        match (self.value(term), builder) {
            // An array and a builder are objects, which must not be taken for an equal one.
            (Some(value), Some(builder)) => {
                terms.apply(Function::Text(TextFunction::Concat), &[builder, value])
            }
            (Some(value), None) => value.items().map_or(value, |items| terms.new_array(items)),
            (None, _) => {
                stuck.push(term);
                term
            }
        }
    }

    /// The number, string or array that a term is on every path.
    fn value(&mut self, mut term: Term<'a>) -> Option<Term<'a>> {
        let reducer = self.reducer;
        loop {
            let reduced = reducer.with_items(term);
            let Some(need) = reduced.need else {
                let is_constant = matches!(
                    reduced.term.op(),
                    Op::Int { .. } | Op::Text(_) | Op::List { has_order: true, .. }
                );
                return (is_constant && !reduced.term.has(Traits::OPAQUE)).then_some(reduced.term);
            };
            self.steps_left = self.steps_left.checked_sub(1)?;
            let value = match need.open {
                Open::Result(call) => self.call(call)?,
                Open::Constant(read) => match &reducer.fields.values(read, read)[..] {
                    [only] => only.values[0].1,
                    _ => return None,
                },
                _ => return None,
            };
            term = reducer.cx.terms.replace(reduced.term, &[(need.open.term()?, value)]);
        }
    }

    fn call(&mut self, call: Term<'a>) -> Option<Term<'a>> {
        let Op::Call { method, .. } = call.op() else { return None };
        self.calls_left = self.calls_left.checked_sub(1)?;
        let result = self.method(method, call.operands(), Until::Return);
        self.calls_left += 1;
        result
    }
}

/// The block that runs next. Where the test is unknown, that is the only one that is of any use.
fn successor(
    graph: &Graph<'_>,
    block: BlockId,
    test: Option<i32>,
    is_useful: impl Fn(BlockId) -> bool,
) -> Option<BlockId> {
    if let Some(value) = test {
        return graph[block].successor_for(value);
    }
    let is_only = graph[block].normal_successors().count() == 1;
    let mut useful = graph[block].normal_successors().filter(|&it| is_only || is_useful(it));
    useful.next().filter(|_| useful.next().is_none())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scan::flow::testing::{class, method, symbol, with_reducer};

    /// What comes of a decoder that first runs `prelude`, and then adds one to two characters.
    fn decode(prelude: &str, members: &str) -> Option<String> {
        let body = format!(
            "{prelude} | const-string v0, \"`a\"
            invoke-virtual {{v0}}, Ljava/lang/String;->toCharArray()[C | move-result-object v0 | const/4 v1, 0
            :next | array-length v2, v0 | if-ge v1, v2, :end
            aget-char v2, v0, v1 | add-int/2addr v2, v3 | int-to-char v2, v2 | aput-char v2, v0, v1
            add-int/lit8 v1, v1, 1 | goto :next
            :end | invoke-static {{v0}}, Ljava/lang/String;->valueOf([C)Ljava/lang/String; | move-result-object v0
            return-object v0"
        );
        let members = method("static run()Ljava/lang/String;", &body) + members;
        with_reducer(&[class("LMain;", &members)], |reducer| {
            let summary =
                reducer.summaries.of(symbol(reducer.cx, "LMain;->run()Ljava/lang/String;"));
            reducer.reduce(summary.unwrap().result).term.text().map(|it| it.to_string())
        })
    }

    #[test]
    fn a_decoder_may_take_so_many_steps_and_no_more() {
        /// The instructions up to `valueOf`, with that of the prelude.
        const OWN: usize = 5 + 2 * 8 + 2 + 1;
        let decode_in =
            |steps: usize| decode(&format!("{}const/4 v3, 1", "nop\n".repeat(steps - OWN)), "");
        assert_eq!(decode_in(DECODER_STEPS).as_deref(), Some("ab"));
        assert_eq!(decode_in(DECODER_STEPS + 1), None);
    }

    #[test]
    fn its_key_may_come_through_so_many_calls_and_no_more() {
        let key = |n| format!("invoke-static {{}}, LMain;->key{n}()I | move-result v3");
        let through = |calls: usize| {
            let body = |n| if n == calls { "const/4 v3, 1".to_owned() } else { key(n + 1) };
            let helper = |n| method(&format!("static key{n}()I"), &(body(n) + " | return v3"));
            decode(&key(1), &(1..=calls).map(helper).collect::<String>())
        };
        assert_eq!(through(DECODER_CALLS).as_deref(), Some("ab"));
        assert_eq!(through(DECODER_CALLS + 1), None);
    }
}
