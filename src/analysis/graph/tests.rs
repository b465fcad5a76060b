use super::super::testing::{Method, RETURN, THROW, goto, if_eqz};
use super::*;
use crate::dex::TypeIndex;

const NOP: u16 = 0;

/// Each block that can be reached, in order, as `address>successors`. A `^` marks a retreating edge.
fn outline(method: &Method) -> String {
    let graph = method.graph().unwrap();
    let address = |block| graph.instructions(block)[0].0;
    let describe = |&from: &BlockId| {
        let mark = |to| if graph.is_retreating(from, to) { "^" } else { "" };
        let edges = graph[from].successors().map(|to| format!("{}{}", mark(to), address(to)));
        format!("{}>{}", address(from), edges.collect::<Vec<_>>().join(","))
    };
    graph.order().iter().map(describe).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_loop_has_a_retreating_edge() {
    let method = Method::new(&[&[NOP], &if_eqz(4), &[NOP, goto(-3), RETURN]]);
    assert_eq!(outline(&method), "0>1 1>3,5 5> 3>^1");
    assert_eq!(outline(&Method::new(&[&[0x2a, 0, 0]])), "0>^0");
}

#[test]
fn a_cycle_with_two_entries_has_one_too() {
    let method = Method::new(&[&if_eqz(3), &[NOP], &if_eqz(-1), &[RETURN]]);
    assert_eq!(outline(&method), "0>2,3 2>3 3>5,^2 5>");
}

#[test]
fn cases_count_from_the_switch_and_padding_is_dead() {
    let packed = [0x0100, 2, 7, 0, 4, 0, 5, 0];
    let sparse = [0x0200, 2, 7, 0, 8, 0, 4, 0, 5, 0];
    for (opcode, payload) in [(0x2b, &packed[..]), (0x2c, &sparse)] {
        let method = Method::new(&[&[NOP, opcode, 7, 0, RETURN, RETURN, RETURN, NOP], payload]);
        assert_eq!(outline(&method), "0>4,5,6 6> 5> 4>");
        let graph = method.graph().unwrap();
        let keys: Vec<_> = graph[BlockId::ENTRY].jumps.iter().map(|jump| jump.key).collect();
        assert_eq!(keys, [Some(7), Some(8)]);
        assert_eq!(graph.rank(graph.block_at(7)), None);
    }
}

#[test]
fn only_covered_blocks_that_can_throw_lead_to_handlers() {
    let units = [&[0x1d][..], &if_eqz(3), &[THROW, NOP, THROW, RETURN, THROW]];
    let method = Method::with_tries(&units, &[(1..5, &[7, 6])]);
    assert_eq!(outline(&method), "0>1 1>3,4 4>5 5> 3>7,6 6> 7>");
    let graph = method.graph().unwrap();
    let caught: Vec<_> = graph[graph.block_at(3)].handlers.iter().map(|it| it.exception).collect();
    assert_eq!(caught, [Some(TypeIndex(0)), None]);
    assert!(graph.returns_from(BlockId::ENTRY, |_, _| true));
    assert!(!graph.returns_from(BlockId::ENTRY, |_, to| to != graph.block_at(3)));
}

#[test]
fn a_handler_may_cover_itself() {
    let method = Method::with_tries(&[&[THROW, THROW]], &[(0..2, &[1])]);
    assert_eq!(outline(&method), "0>1 1>^1");
}

#[test]
fn each_fault_is_named() {
    let plain = |units: &[u16]| Method::new(&[units]);
    let tries = |tries: &[_]| Method::with_tries(&[&[0x13, 0, THROW, RETURN]], tries);
    let cases = [
        (plain(&[]), "the code does not start with an instruction"),
        (plain(&[0x0200, 0, RETURN]), "the code does not start with an instruction"),
        (plain(&[RETURN, 0x14]), "the instruction at address 0x1 runs past the end"),
        (plain(&[RETURN, 0x3e]), "at 0x1: the opcode 0x3e is unused"),
        (plain(&[NOP, goto(0)]), "at 0x1: goto branches to itself"),
        (plain(&[goto(-1)]), "at 0x0: a branch's target is at address -1, where no"),
        (plain(&[goto(2), 0x13, 0, RETURN]), "at 0x0: a branch's target is at address 2,"),
        (plain(&[goto(2), NOP, 0x0200, 0]), "at 0x0: a branch's target is at address 2,"),
        (plain(&[0x2b, 4, 0, RETURN, 0x0200, 0]), "at 0x0: no payload for packed-switch"),
        (plain(&[0x26, 4, 0, RETURN]), "at 0x0: no payload for fill-array-data"),
        (plain(&[0x2c, 5, 0, RETURN, NOP, 0x0200, 0]), "at 0x0: the payload of sparse-switch"),
        (plain(&[0x2c, 4, 0, RETURN, 0x0200, 1, 0, 0, 1, 0]), "at 0x0: a switch's case is at"),
        (plain(&[NOP, NOP]), "at 0x1: control goes on, but no instruction follows"),
        (plain(&[NOP, NOP, 0x0200, 0, RETURN]), "at 0x1: control goes on"),
        (tries(&[(1..3, &[3][..])]), "at 0x1: the start of a try block is at address 1,"),
        (tries(&[(0..3, &[1])]), "at 0x0: an exception handler is at address 1,"),
        (tries(&[(0..5, &[3])]), "at 0x0: a try block runs past the end"),
        (tries(&[(0..3, &[3]), (2..3, &[3])]), "at 0x2: the try blocks overlap"),
    ];
    for (method, start) in cases {
        let message = method.graph().err().expect(start).to_string();
        assert!(message.starts_with(start), "`{message}` should start with `{start}`");
    }
}

#[test]
fn a_long_path_is_no_fault_but_too_many_edges_are() {
    let chain = Method::new(&[&[goto(1)].repeat(50_000), &[RETURN]]);
    assert_eq!(chain.graph().unwrap().order().len(), 50_001);
    let dense = Method::with_tries(&[&[THROW; 600]], &[(0..600, &[0; 600])]);
    assert!(matches!(dense.graph(), Err(GraphError::TooManyEdges)));
}
