//! Replacing parts of a term.

use super::{Identity, Op, Operands, Term, TermMap, Terms, Traits};

impl<'a> Terms<'a> {
    /// Replaces the outermost parts for which `replace` has an answer. Unless `within` is
    /// [`Traits::NONE`], only parts with those traits are looked at.
    pub(crate) fn rewrite(
        &self,
        term: Term<'a>,
        within: Traits,
        replace: impl FnMut(Term<'a>) -> Option<Term<'a>>,
    ) -> Term<'a> {
        self.run(term, within, None, replace)
    }

    /// Puts the second term of each pair for the first.
    pub(crate) fn replace(&self, term: Term<'a>, pairs: &[(Term<'a>, Term<'a>)]) -> Term<'a> {
        let oldest = pairs.iter().map(|(old, _)| old.0.number).min();
        self.rewrite(term, Traits::NONE, |part| match pairs.iter().find(|(old, _)| *old == part) {
            Some(&(_, new)) => Some(new),
            None => (Some(part.0.number) < oldest).then_some(part),
        })
    }

    /// Puts `arguments` for the parameters. An `activation` keeps the term's own phi nodes apart
    /// from those of other calls of the same method.
    pub(crate) fn substitute(
        &self,
        term: Term<'a>,
        arguments: &[Term<'a>],
        activation: Option<Identity>,
    ) -> Term<'a> {
        let replace = |part: Term<'a>| match part.op() {
            Op::Parameter(position, _) => {
                Some(arguments.get(usize::from(position)).copied().unwrap_or(Term::UNKNOWN))
            }
            _ => None,
        };
        let within = Traits::PARAMETER | activation.map_or(Traits::NONE, |_| Traits::PHI);
        self.run(term, within, activation, replace)
    }

    fn run(
        &self,
        term: Term<'a>,
        within: Traits,
        activation: Option<Identity>,
        replace: impl FnMut(Term<'a>) -> Option<Term<'a>>,
    ) -> Term<'a> {
        let done = self.scratch.take();
        let mut rewriter = Rewriter { terms: self, within, replace, activation, done };
        rewriter.done.clear();
        let rewritten = rewriter.visit(term);
        self.scratch.set(rewriter.done);
        rewritten
    }

    /// The term with only the declared types known of its parameters.
    pub(crate) fn without_parameters(&self, term: Term<'a>) -> Term<'a> {
        self.rewrite(term, Traits::PARAMETER, |part| match part.op() {
            Op::Parameter(_, ty) => Some(self.typed(part.identity(), ty)),
            _ => None,
        })
    }

    /// Shows `visit` each part that has any of the traits `within`, some perhaps more than once.
    pub(crate) fn for_each_part(
        &self,
        term: Term<'a>,
        within: Traits,
        mut visit: impl FnMut(Term<'a>),
    ) {
        self.rewrite(term, within, |part| {
            visit(part);
            None
        });
    }
}

struct Rewriter<'r, 'a, F> {
    terms: &'r Terms<'a>,
    within: Traits,
    replace: F,
    activation: Option<Identity>,
    /// Terms share their parts, so without this the cost is exponential.
    done: TermMap<Term<'a>>,
}

impl<'a, F: FnMut(Term<'a>) -> Option<Term<'a>>> Rewriter<'_, 'a, F> {
    fn visit(&mut self, term: Term<'a>) -> Term<'a> {
        if self.within != Traits::NONE && !term.has(self.within) {
            return term;
        }
        if let Some(replacement) = (self.replace)(term) {
            return replacement;
        }
        if term.operands().is_empty() {
            return term;
        }
        if let Some(done) = self.done.get(term) {
            return done;
        }
        self.terms.work().add(1 + term.operands().len() / 4);
        let operands: Operands<'a> = term.operands().iter().map(|&it| self.visit(it)).collect();
        let rewritten = match (term.op(), self.activation) {
            (Op::Phi { join, .. }, Some(activation)) => {
                self.terms.make_tainted(Op::Phi { join, activation }, &operands, term.0.is_tainted)
            }
            _ => self.terms.remake(term, &operands),
        };
        self.done.insert(term, rewritten);
        rewritten
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::names::DexStr;
    use crate::scan::flow::testing::{phi, with_terms};

    #[test]
    fn two_calls_of_one_method_choose_their_edges_apart() {
        with_terms(|terms| {
            let parameter = terms.leaf(Op::Parameter(0, DexStr::default()));
            let result = phi(terms, [parameter, Term::ZERO]);
            let call = || terms.substitute(result, &[terms.int(7)], Some(terms.fresh()));
            let (first, second) = (call(), call());
            assert_eq!(first.operands(), [Term::EMPTY, terms.int(7), Term::ZERO]);
            assert_eq!(first.operands(), second.operands());
            assert_ne!(first.op(), second.op());
        });
    }

    #[test]
    fn a_shared_part_is_rewritten_once() {
        with_terms(|terms| {
            let tower = |base| (0..60).fold(base, |below, _| terms.list(&[below, below]));
            let [old, new] = [1, 2].map(|value| terms.int(value));
            assert!(terms.replace(tower(old), &[(old, new)]) == tower(new));
            assert!(terms.work().spent() < 1000);
        });
    }
}
