//! What the methods of Java's, Android's and Kotlin's libraries do, as far as reflection depends on
//! it. [`table`] has the methods, and [`signature`] finds one there.

mod signature;
mod table;

pub(super) use self::signature::{model_of, model_of_name, names};
use super::context::Context;
use super::term::{ClassFunction, Function, Lookup, LookupKind, Op, Operands, Term, TextFunction};
use crate::names::DexStr;
use crate::scan::program::Site;

/// A value in terms of a call's arguments, which count from zero with any receiver first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Expr {
    Argument(usize),
    /// The class of an argument.
    ClassOf(usize),
    /// Some item of an argument.
    ItemOf(usize),
    /// The list of the arguments from this one on.
    Rest(usize),
    /// The map whose keys and values are the arguments, in turns.
    Pairs,
    /// One of several values.
    Either(&'static [Expr]),
    Apply(Function, &'static [Expr]),
    Int(i32),
    /// The name `<init>`.
    Constructor,
    Unknown,
}

impl Expr {
    pub(super) fn evaluate<'a>(self, cx: Context<'a>, arguments: &[Term<'a>]) -> Term<'a> {
        let terms = cx.terms;
        let argument = |position: usize| arguments.get(position).copied().unwrap_or(Term::UNKNOWN);
        match self {
            Self::Argument(position) => argument(position),
            Self::ClassOf(position) => cx.class_of(argument(position)),
            Self::ItemOf(position) => terms.some_item(argument(position)),
            Self::Rest(position) => terms.list(arguments.get(position..).unwrap_or_default()),
            Self::Pairs => {
                let entries = arguments.chunks(2).map(|pair| terms.apply(Function::Entry, pair));
                terms.bag(&entries.collect::<Operands<'_>>())
            }
            Self::Either(values) => {
                terms.some_item(terms.bag(&evaluate_all(values, cx, arguments)))
            }
            Self::Apply(function, operands) => {
                terms.apply(function, &evaluate_all(operands, cx, arguments))
            }
            Self::Int(value) => terms.int(value),
            Self::Constructor => terms.text(DexStr::new(b"<init>")),
            Self::Unknown => Term::UNKNOWN,
        }
    }
}

fn evaluate_all<'a>(exprs: &[Expr], cx: Context<'a>, arguments: &[Term<'a>]) -> Operands<'a> {
    exprs.iter().map(|expr| expr.evaluate(cx, arguments)).collect()
}

/// What a call does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Model {
    /// It has this result.
    Gives(Expr),
    /// Its receiver becomes this, and is the result.
    Changes(Expr),
    /// It leaves this argument with contents that are not followed.
    Spoils(usize),
    /// It adds this item to its first argument.
    Inserts(Expr),
    /// It adds the items of its second argument to its first.
    InsertsAll,
    /// It moves or removes items of its first argument.
    Reorders,
    /// `Map.computeIfAbsent`.
    Memoizes,
    /// It gives the value that its first argument, a map, has for the second.
    GetsByKey,
    /// It compares its first two arguments.
    Compares,
    /// It tests a part of its first argument, a string.
    Matches,
    /// It says whether its first argument, a collection, has the second.
    Contains,
    /// It looks up a member by these: a class, a name, and for a method the parameter types.
    LooksUp(LookupKind, &'static [Expr]),
    /// It gives all the fields or methods of its first argument.
    Lists(LookupKind),
    /// `Class.newInstance`.
    Instantiates,
    /// `Method.invoke`.
    Invokes,
    /// `Constructor.newInstance`.
    Constructs,
    /// It gives the name of its receiver, a field or a method.
    NamesMember,
}

impl Model {
    /// Whether a call counts as a look-up, for which the report must account.
    pub(super) fn is_lookup(self) -> bool {
        matches!(self, Self::LooksUp(..) | Self::Lists(_) | Self::Instantiates)
    }

    pub(super) fn changes_container(self) -> bool {
        matches!(self, Self::Inserts(_) | Self::InsertsAll | Self::Reorders | Self::Memoizes)
    }

    /// What the call at `origin` returns, if the model says.
    pub(super) fn result<'a>(
        self,
        cx: Context<'a>,
        origin: Site,
        arguments: &[Term<'a>],
    ) -> Option<Term<'a>> {
        use Expr::{Apply, Argument, ItemOf};
        const FIRST: &[Expr] = &[Argument(0)];

        let expr = match self {
            Self::Gives(expr) | Self::Changes(expr) => expr,
            Self::GetsByKey => Apply(Function::Select, &[ItemOf(0), Argument(1)]),
            Self::Memoizes => Apply(Function::Evaluate, &[Argument(2), Argument(1)]),
            Self::LooksUp(kind, operands) => {
                Apply(Function::Lookup(Lookup { kind, origin }), operands)
            }
            Self::Lists(kind) => Apply(Function::Members(Lookup { kind, origin }), FIRST),
            Self::Instantiates => Apply(Function::Class(ClassFunction::NewInstance), FIRST),
            Self::Invokes => Apply(Function::ValueOf, &[Argument(0), Argument(1), Argument(2)]),
            Self::Constructs => Apply(Function::ValueOf, FIRST),
            Self::NamesMember => Apply(Function::NameOf, FIRST),
            Self::Spoils(_)
            | Self::Inserts(_)
            | Self::InsertsAll
            | Self::Reorders
            | Self::Matches
            | Self::Compares
            | Self::Contains => {
                return None;
            }
        };
        Some(expr.evaluate(cx, arguments))
    }

    /// The look-up that the call at `origin` makes. A list of members is one for an unknown name.
    pub(super) fn lookup<'a>(
        self,
        cx: Context<'a>,
        origin: Site,
        arguments: &[Term<'a>],
    ) -> Option<Term<'a>> {
        let lookup = match self {
            Self::LooksUp(..) => self,
            Self::Lists(kind) => Self::LooksUp(kind, &[Expr::Argument(0), Expr::Unknown]),
            Self::Instantiates => table::DEFAULT_CONSTRUCTOR,
            _ => return None,
        };
        lookup.result(cx, origin, arguments)
    }

    /// The argument that the call turns into a string, and that a loop may have decoded.
    pub(super) fn spelt_argument(self) -> Option<usize> {
        use TextFunction::{Concat, FromArray};
        let (Self::Gives(expr) | Self::Changes(expr)) = self else { return None };
        match expr {
            Expr::Apply(Function::Text(Concat | FromArray), &[Expr::Argument(at)]) => Some(at),
            _ => None,
        }
    }

    /// Whether the call takes a string apart into its characters.
    pub(super) fn reads_characters(self) -> bool {
        matches!(self, Self::Gives(Expr::Apply(Function::Text(TextFunction::CharAt), _)))
    }
}

/// Whether a method with this name, given a container and a lambda, calls the lambda on each item.
pub(super) fn passes_each_item(name: DexStr<'_>) -> bool {
    table::FOR_EACH_ITEM.iter().any(|it| name == *it)
}

/// Whether this is the name of the one method of a common functional interface.
pub(super) fn is_functional(name: DexStr<'_>) -> bool {
    table::FUNCTIONAL.iter().any(|it| name == *it)
}

pub(super) fn is_builder(class: DexStr<'_>) -> bool {
    signature::is_among(class, table::BUILDERS)
}

/// Whether a class is a collection or a map, whose new objects are empty lists.
pub(super) fn is_container(class: DexStr<'_>) -> bool {
    signature::is_among(class, table::COLLECTIONS) || is_map(class)
}

pub(super) fn is_map(class: DexStr<'_>) -> bool {
    signature::is_among(class, table::MAPS)
}

/// The new string builder that a term is a later state of.
pub(super) fn builder_of(mut term: Term<'_>) -> Option<Term<'_>> {
    use TextFunction::{Concat, Reverse, SetCharAt};
    loop {
        match (term.op(), term.operands()) {
            (Op::New(_, class), _) => return is_builder(class).then_some(term),
            (Op::Apply(Function::Text(Concat)), &[before, _])
            | (Op::Apply(Function::Text(Reverse | SetCharAt)), &[before, ..]) => term = before,
            _ => return None,
        }
    }
}
